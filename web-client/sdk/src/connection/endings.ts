import { TenureError } from "../common/errors.js";

/** The server refused the client, another socket resumed as it, or an admin disconnected it. */
export type Ending = "refused" | "replaced" | "dismissed";

/** The server's close codes after which the link does not try again by itself. */
export const ENDINGS: Record<number, Ending> = {
  1008: "refused",
  4001: "replaced",
  4002: "dismissed",
};

/**
 * Says why a socket to `url` closed. `lastError` is the socket's last message, if that was an error
 * with no id: the server explains a refusal in that way.
 */
export function errorOfClose(
  url: string,
  { code, reason }: { code: number; reason: string },
  lastError: TenureError | undefined,
): TenureError {
  switch (ENDINGS[code]) {
    case "refused":
      return lastError ?? new TenureError("closed", "the server refused this client");
    case "replaced":
      return new TenureError("closed", "another connection has taken this client's place");
    case "dismissed":
      // The reason says which, unless a proxy has dropped it.
      return new TenureError(
        "closed",
        reason || "an admin disconnected this client, or deleted the session",
      );
    default:
      return (
        lastError ??
        new TenureError("unavailable", `no connection to ${url} (${reason || `code ${code}`})`)
      );
  }
}
