import Database from "libsql";
import { type Fields, type Invoice, STATUSES } from "../shared.js";

const COLUMNS = "id, version, customer, amount, status, notes";
const SAMPLES = 1000;
const CUSTOMERS = ["Alder & Sons", "Brightwater", "Copperfield", "Dunmore Foods", "Eastgate Press"];

/** The application's own database. Tenure never sees what is in it. */
export class Invoices {
  readonly #db: Database.Database;

  /** A new file is filled with samples. */
  constructor(file: string) {
    this.#db = new Database(file);
    this.#db.exec(`CREATE TABLE IF NOT EXISTS invoices (
      id INTEGER PRIMARY KEY, version INTEGER NOT NULL, customer TEXT NOT NULL,
      amount TEXT NOT NULL, status TEXT NOT NULL, notes TEXT NOT NULL)`);
    const insert = this.#db.prepare("INSERT OR IGNORE INTO invoices VALUES (?, 1, ?, ?, ?, '')");
    this.#db.transaction(() => {
      for (let id = 1; id <= SAMPLES; id++) {
        const amount = (100 + ((id * 7919) % 9000)).toFixed(2);
        insert.run(id, CUSTOMERS[id % CUSTOMERS.length], amount, STATUSES[id % STATUSES.length]);
      }
    })();
  }

  all(): Invoice[] {
    return this.#db.prepare(`SELECT ${COLUMNS} FROM invoices ORDER BY id`).all() as Invoice[];
  }

  get(id: number): Invoice | undefined {
    const select = this.#db.prepare(`SELECT ${COLUMNS} FROM invoices WHERE id = ?`);
    return (select.all(id) as Invoice[])[0];
  }

  /** `beforeCommit` is the transaction's last step. If it throws, nothing is changed. */
  update(id: number, { customer, amount, status, notes }: Fields, beforeCommit: () => void): void {
    const update = this.#db.prepare(`UPDATE invoices
      SET version = version + 1, customer = ?, amount = ?, status = ?, notes = ? WHERE id = ?`);
    this.#db.transaction(() => {
      update.run(customer, amount, status, notes, id);
      beforeCommit();
    })();
  }
}
