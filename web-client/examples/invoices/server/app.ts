import { randomUUID } from "node:crypto";
import express, { type ErrorRequestHandler, type Express, type Request } from "express";
import { z } from "zod";
import {
  AMOUNT,
  type Invoice,
  MAX_NOTES,
  PEOPLE,
  type Person,
  pathOf,
  STATUSES,
} from "../shared.js";
import type { Invoices } from "./database.js";
import { Refusal } from "./refusal.js";
import type { Tenure } from "./tenure.js";

const SIGN_IN = z.object({ user: z.string() });

const SAVE = z.object({
  fence: z.int().positive(),
  fields: z.object({
    customer: z.string().min(1).max(200),
    amount: z.string().regex(AMOUNT),
    status: z.enum(STATUSES),
    notes: z.string().max(MAX_NOTES),
  }),
});

function bodyOf<T>(request: Request, schema: z.ZodType<T>): T {
  const { data, error } = schema.safeParse(request.body);
  if (error)
    throw new Refusal(
      400,
      `This is not valid: ${String(error.issues[0]?.path.at(-1) ?? "request")}.`,
    );
  return data;
}

/** Express's own errors, as for a body that is not JSON, have a `status` too. */
const answerError: ErrorRequestHandler = (error, _request, response, _next) => {
  const status: number = error.status ?? 500;
  if (status >= 500) console.error(error);
  response.status(status).json({ message: status === 500 ? "The server failed." : error.message });
};

export function invoiceApi(invoices: Invoices, tenure: Tenure): Express {
  const signedIn = new Map<string, Person>();
  const userOf = (request: Request): Person => {
    const person = signedIn.get(request.get("authorization")?.replace("Bearer ", "") ?? "");
    if (!person) throw new Refusal(401, "Sign in first.");
    return person;
  };
  const invoiceOf = (request: Request): Invoice => {
    const invoice = invoices.get(Number(request.params.id) || 0);
    if (!invoice) throw new Refusal(404, "There is no such invoice.");
    return invoice;
  };

  const app = express().use(express.json());

  // The example asks for no password. Your own sign-in goes here.
  app.post("/api/sign-in", (request, response) => {
    const { user } = bodyOf(request, SIGN_IN);
    const person = PEOPLE.find(({ id }) => id === user);
    if (!person) throw new Refusal(401, "There is no such person.");
    const key = randomUUID();
    signedIn.set(key, person);
    response.json({ key, tenure: tenure.url });
  });

  app.get("/api/token", async (request, response) => {
    response.json({ token: await tenure.tokenFor(userOf(request)) });
  });

  app.get("/api/invoices", (request, response) => {
    userOf(request);
    response.json(invoices.all());
  });

  app.get("/api/invoices/:id", (request, response) => {
    userOf(request);
    response.json(invoiceOf(request));
  });

  // Everyone in the session can see a fence, so the user comes from the sign-in, and not the body.
  app.put("/api/invoices/:id", async (request, response) => {
    const user = userOf(request);
    const { id } = invoiceOf(request);
    const { fence, fields } = bodyOf(request, SAVE);
    const checkDeadline = await tenure.verify(pathOf(id), fence, user.id);
    invoices.update(id, fields, checkDeadline);
    response.json(invoices.get(id));
  });

  return app.use(answerError);
}
