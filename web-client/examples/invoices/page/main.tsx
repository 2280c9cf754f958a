import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { TenureProvider } from "tenure-client/react";
import { PEOPLE, SESSION } from "../shared.js";
import { Api } from "./api.js";
import { Invoices } from "./Invoices.js";

const root = createRoot(document.getElementById("app") as HTMLElement);

function SignIn() {
  return (
    <main className="sign-in">
      <h1>Invoices</h1>
      <p>Be one person here, and another in a second window. Mia can take others' invoices.</p>
      {PEOPLE.map(({ id, name }) => (
        <a key={id} className="button" href={`?user=${id}`}>
          {name}
        </a>
      ))}
    </main>
  );
}

async function start(user: string): Promise<void> {
  const api = await Api.signIn(user);
  const invoices = await api.invoices();
  root.render(
    <StrictMode>
      <TenureProvider
        server={api.tenureUrl}
        session={SESSION}
        token={() => api.token()}
        fallback={(error) => <p className="hint">{error?.message ?? "Connecting…"}</p>}
      >
        <Invoices api={api} initial={invoices} />
      </TenureProvider>
    </StrictMode>,
  );
}

const user = new URLSearchParams(location.search).get("user");
if (user) start(user).catch((error: Error) => root.render(<p className="hint">{error.message}</p>));
else root.render(<SignIn />);
