// Calls the application's own server.

import type { Fields, Invoice } from "../shared.js";

export class Api {
  private constructor(
    readonly user: string,
    readonly tenureUrl: string,
    private readonly key: string,
  ) {}

  static async signIn(user: string): Promise<Api> {
    type Answer = { key: string; tenure: string };
    const { key, tenure } = await call<Answer>("POST", "sign-in", { body: { user } });
    return new Api(user, tenure, key);
  }

  async token(): Promise<string> {
    return (await call<{ token: string }>("GET", "token", { key: this.key })).token;
  }

  invoices(): Promise<Invoice[]> {
    return call("GET", "invoices", { key: this.key });
  }

  invoice(id: number, signal?: AbortSignal): Promise<Invoice> {
    return call("GET", `invoices/${id}`, { key: this.key, signal });
  }

  save(id: number, fields: Fields, fence: number, signal: AbortSignal): Promise<Invoice> {
    return call("PUT", `invoices/${id}`, { key: this.key, body: { fields, fence }, signal });
  }
}

/** The server answered, and has changed nothing. After any other error, it may have. */
export class Refused extends Error {}

async function call<T>(
  method: string,
  path: string,
  { key = "", body, signal }: { key?: string; body?: object; signal?: AbortSignal },
): Promise<T> {
  const response = await fetch(`api/${path}`, {
    method,
    headers: { authorization: `Bearer ${key}`, "content-type": "application/json" },
    body: JSON.stringify(body),
    cache: "no-store",
    signal,
  });
  const answer = await response.json();
  if (!response.ok) throw new Refused(answer.message);
  return answer;
}
