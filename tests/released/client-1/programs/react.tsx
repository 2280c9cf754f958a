import { createRoot } from "react-dom/client";
    const root = createRoot(document.getElementById("app") as HTMLElement);
import { TenureProvider, useLock, useNode, useSession } from "tenure-client/react";

function Paragraph({ id }: { id: string }) {
  const session = useSession();
  useNode(id);  // renders again when the node changes
  const [holder] = useLock(id).holders;
  return <p>{session.plainText(id)} {holder && <small>{holder.name} has this</small>}</p>;
}

root.render(
  <TenureProvider server="http://localhost:7700" session="contract-7" name="Ada" fallback="Connecting…">
    <Paragraph id="p1" />
  </TenureProvider>,
);


