// A provider whose token the test changes, through `show`. The test defines SERVER.

import { useSyncExternalStore } from "react";
import { createRoot } from "react-dom/client";
import { TenureProvider, useSession } from "tenure-client/react";

declare const SERVER: string;

function Self() {
  const session = useSession();
  const { client, user, role } = useSyncExternalStore(
    (listener) => session.on("status", listener),
    () => session.self,
  );
  return <p data-client={client}>{`${user} ${role}`}</p>;
}

const root = createRoot(document.getElementById("app") as HTMLElement);
const show = (token: string) =>
  root.render(
    <TenureProvider server={SERVER} session="s" token={token}>
      <Self />
    </TenureProvider>,
  );
Object.assign(globalThis, { show });
