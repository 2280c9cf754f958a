import { KeyRound } from "lucide-react";
import type { ReactNode } from "react";
import { isRevocation } from "./access.js";
import { Notice } from "./Notice.js";
import { token } from "./token.js";

interface TokenPromptProps {
  /** The server's reason. It is shown if a token was presented. */
  reason: string;
  admin?: boolean;
  /** Called once the new token is in `token`. */
  onToken(): void;
}

export function TokenPrompt({ reason, admin, onToken }: TokenPromptProps): ReactNode {
  const isRevoked = isRevocation(reason);
  const need = `This server needs ${admin ? "an admin" : "a"} token`;
  return (
    <Notice icon={<KeyRound />} title={isRevoked ? "An admin has revoked your access" : need}>
      {token.get() && !isRevoked && <p className="error">The last one was refused: {reason}</p>}
      <p>
        {isRevoked
          ? "Whoever runs this server can make a new token"
          : "Whoever runs it can make one"}{" "}
        with <code>tenure token --user NAME{admin && " --role admin"}</code>.
      </p>
      <form
        className="row"
        onSubmit={(event) => {
          event.preventDefault();
          token.set(String(new FormData(event.currentTarget).get("token")).trim());
          onToken();
        }}
      >
        <input name="token" type="password" aria-label="Token" autoComplete="off" required />
        <button type="submit" className="button primary">
          Continue
        </button>
      </form>
      {isRevoked && (
        <button type="button" className="button" onClick={onToken}>
          Try again
        </button>
      )}
    </Notice>
  );
}
