import type { TenureError } from "../errors.js";
import type { Session } from "../session.js";
import type { LockRecord } from "../wire.js";
/** Why something that the user did was refused or taken back. */
export interface Notice {
    /** A sentence for the user, in English. It holds others' names and notes, so show it as text. */
    message: string;
    error: TenureError;
    /** What the user had typed, if that was taken back. */
    text?: string;
}
export declare function holderName(session: Session, { user, name }: LockRecord): string;
export declare function explain(session: Session, error: TenureError): string;
