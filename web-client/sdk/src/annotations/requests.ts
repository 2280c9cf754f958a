// What `session.comments` and `session.suggestions` share.

import { deferred } from "../common/deferred.js";
import { check, type TenureError } from "../common/errors.js";
import { copyJson } from "../common/json.js";
import { checkBytes, checkRequestSize } from "../common/validate.js";
import type { Connection } from "../connection/state.js";
import type { Editor } from "../edits/editor.js";
import type { Replica } from "../edits/replica.js";
import type { Annotations } from "./annotations.js";
import type { CallData } from "./call.js";
import { cannotComment } from "./calls.js";

export interface RequestCollaborators {
  annotations: Annotations;
  replica: Pick<Replica, "tree">;
  connection: Connection<"self" | "limits" | "canComment" | "fatalError">;
  editor: Pick<Editor, "accept">;
}

export function checkText(what: string, text: unknown, limit = Infinity): void {
  check(typeof text === "string", `${what} must be a string`);
  checkBytes(what, copyJson(text, 0) as string, limit);
}

/** Why this client can make no call at present. */
export function whyNoCalls({ connection }: RequestCollaborators): TenureError | undefined {
  const { fatalError, canComment } = connection;
  return fatalError ?? (canComment ? undefined : cannotComment(canComment));
}

/** Shows and queues a call, or hands it back at once if there is a `refusal`. */
export function submit(
  uses: RequestCollaborators,
  data: Omit<CallData, "time">,
  refusal?: TenureError,
): Promise<void> {
  const { annotations, connection } = uses;
  checkRequestSize(data.request, connection.limits);
  return annotations.act(() => {
    const call = annotations.calls.add({ ...data, time: Date.now() });
    const error = whyNoCalls(uses) ?? refusal;
    if (error) annotations.calls.refuse(call, error);
    return call.outcome.promise;
  });
}

/** Settles as `stored` does, with `value`. Like `stored`, it may be ignored. */
export function resolvingTo<T>(value: T, stored: Promise<unknown>): Promise<T> {
  const outcome = deferred<T>();
  stored.then(() => outcome.resolve(value), outcome.reject);
  return outcome.promise;
}
