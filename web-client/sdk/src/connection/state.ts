import type { TenureError } from "../common/errors.js";
import type { Self, Status } from "../common/types.js";
import type { Limits } from "../wire.js";

/** Whether the client is connected, and as whom. Only `Core` writes it. */
export class ConnectionState {
  status: Status = "offline";
  /** Why the status is not `online`. */
  error: TenureError | undefined;
  /** Refuses all new work: the session is closed, or has been offline for `offline_ms`. */
  fatalError: TenureError | undefined;
  /** Whether the device may have slept past the grace, and has not heard from the server since. */
  areLocksInDoubt = (): boolean => false;
  /** Undefined if the server has no comments, and so must not be sent their fields. */
  canComment: boolean | undefined;
  canReadHistory = true;
  /** These two come with the first `welcome`, before the application has a session to call. */
  self!: Self;
  limits!: Limits;
}

/** The fields of the connection's state that one part reads. */
export type Connection<Field extends keyof ConnectionState> = Readonly<
  Pick<ConnectionState, Field>
>;
