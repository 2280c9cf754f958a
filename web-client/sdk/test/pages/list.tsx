// A thousand records with live badges. The test defines SERVER and SESSION, and reads `renders`.

import { createRoot } from "react-dom/client";
import { TenureProvider, useLock } from "tenure-client/react";

declare const SERVER: string;
declare const SESSION: string;

const IDS = Array.from({ length: 1000 }, (_, id) => id);
const renders: (number | "list")[] = [];

function Row({ id }: { id: number }) {
  const { holders, canEdit } = useLock(`/invoices/${id}`, { below: true });
  renders.push(id);
  return (
    <li id={`row-${id}`} className={canEdit ? "free" : "taken"}>
      {holders.map(({ name }) => name).join()}
    </li>
  );
}

function List() {
  renders.push("list");
  return IDS.map((id) => <Row key={id} id={id} />);
}

createRoot(document.getElementById("app") as HTMLElement).render(
  <TenureProvider server={SERVER} session={SESSION} name="Ada">
    <List />
  </TenureProvider>,
);
Object.assign(globalThis, { renders });
