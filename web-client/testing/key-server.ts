// An identity provider for a server that was started with `--jwks`: it publishes a key, and signs with it.

import { generateKeyPairSync, sign } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { unsignedToken } from "./tokens.js";

const CLAIMS = { iss: "https://id.example", aud: "tenure" };

export interface KeyServer {
  /** For `tenure serve`. */
  flags: string[];
  /** A token with these claims, and the issuer and audience of `flags`. */
  sign(claims: object): string;
  stop(): void;
}

export async function startKeyServer(): Promise<KeyServer> {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const header = { alg: "ES256", kid: "first" };
  const keys = [{ ...publicKey.export({ format: "jwk" }), ...header, use: "sig" }];
  const server = createServer((_request, response) => {
    response.setHeader("content-type", "application/json").end(JSON.stringify({ keys }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/jwks.json`;
  return {
    flags: ["--jwks", url, "--issuer", CLAIMS.iss, "--audience", CLAIMS.aud],
    sign(claims) {
      const body = unsignedToken(header, { ...CLAIMS, ...claims });
      const key = { key: privateKey, dsaEncoding: "ieee-p1363" } as const;
      return `${body}.${sign("sha256", Buffer.from(body), key).toString("base64url")}`;
    },
    stop: () => server.close().closeAllConnections(),
  };
}
