import { Unplug } from "lucide-react";
import type { ReactNode } from "react";
import { TenureError } from "tenure-client";
import { Notice } from "./Notice.js";
import { TokenPrompt } from "./TokenPrompt.js";
import { token } from "./token.js";

interface NotConnectedProps {
  /** What is being opened. */
  what: string;
  /** Why the first connection failed, once it has. */
  error: Error | undefined;
  /** How much of a large document has arrived. */
  percent?: number;
}

const reload = () => location.reload();

export function NotConnected({ what, error, percent }: NotConnectedProps): ReactNode {
  if (!error) {
    return (
      <Notice busy title={`Opening ${what}…`}>
        {percent !== undefined && <progress aria-label="Loaded" max={100} value={percent} />}
      </Notice>
    );
  }
  const code = error instanceof TenureError && error.code;
  if (code === "unauthorized" || (code === "forbidden" && token.get())) {
    return <TokenPrompt reason={error.message} onToken={reload} />;
  }
  return (
    <Notice icon={<Unplug />} title={`Could not open ${what}`}>
      <p>{error.message}</p>
      <button type="button" className="button primary" onClick={reload}>
        Try again
      </button>
    </Notice>
  );
}
