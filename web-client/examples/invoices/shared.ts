// What the page and the server agree on.

export const SESSION = "invoices";

export const ALL_INVOICES = "/invoices";

export const pathOf = (id: number): string => `${ALL_INVOICES}/${id}`;

export const STATUSES = ["draft", "sent", "paid"] as const;

export const AMOUNT = /^\d{1,9}(\.\d\d)?$/;

export const MAX_NOTES = 10_000;

/** The part of an invoice that people edit. */
export interface Fields {
  customer: string;
  amount: string;
  status: string;
  notes: string;
}

export interface Invoice extends Fields {
  id: number;
  /** Rises with each save, so that a page can tell the newer of two answers. */
  version: number;
}

export interface Person {
  id: string;
  name: string;
  /** Who has the higher one can take a lock from the other. */
  priority: number;
}

export const PEOPLE: Person[] = [
  { id: "ada", name: "Ada", priority: 0 },
  { id: "bob", name: "Bob", priority: 0 },
  { id: "mia", name: "Mia", priority: 1 },
];
