// npm run invoices. It is bundled into `dist/`, beside the page.

import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { fileURLToPath } from "node:url";
import express from "express";
import { invoiceApi } from "./app.js";
import { Invoices } from "./database.js";
import { startTenure } from "./start-tenure.js";

const { PORT = "7800", INVOICES_DB = "invoices.db" } = process.env;
const beside = (path: string) => fileURLToPath(new URL(path, import.meta.url));

try {
  const app = invoiceApi(new Invoices(INVOICES_DB), await startTenure(beside("../../../..")));
  const server = app.use(express.static(beside("page"))).listen(Number(PORT), "127.0.0.1");
  await once(server, "listening");
  console.log(`Open http://127.0.0.1:${(server.address() as AddressInfo).port} in two windows.`);
} catch (error) {
  console.error((error as Error).message);
  process.exit(1);
}
