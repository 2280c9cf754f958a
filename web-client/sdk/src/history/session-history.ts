import { check } from "../common/errors.js";
import {
  checkOptions,
  isBoolean,
  isCount,
  isSignal,
  isString,
  type Validator,
} from "../common/validate.js";
import type { HttpRequest } from "../connection/http.js";
import { Restorer, type RestorerCollaborators } from "./restorer.js";
import type { SessionHistory } from "./types.js";

const PAGING: Record<string, Validator> = {
  after: (cursor) => isString(cursor) || isCount(cursor),
  limit: isCount,
  signal: isSignal,
};

function checkSeq(name: string, seq: unknown): void {
  check(isCount(seq), `\`${name}\` must be a \`seq\``);
}

/** In an address, which a proxy may decode and tidy, such a name would lead to another route. */
function checkVersionName(name: string): void {
  const isSafe = isString(name) && !/(^|[/\\])\.{0,2}($|[/\\])/.test(name);
  check(
    isSafe,
    'a version\'s name, and each side of a slash in it, must be more than "", "." or ".."',
  );
}

/** Builds `session.history`. */
export function sessionHistory(collaborators: RestorerCollaborators): SessionHistory {
  const { connection, replica, routes } = collaborators;
  const restorer = new Restorer(collaborators);

  const call = async (path: string, request: HttpRequest) => {
    check(connection.status !== "closed", "the session is closed", "closed");
    const read = (response: Response) => response.json();
    return routes.call(path, request, read).finally(() => request.signal?.throwIfAborted());
  };
  const get = (path: string, { signal, ...query }: { signal?: AbortSignal; at?: number }) =>
    call(path, { query, signal });
  /** A server that asks for no token knows the caller by this name. */
  const caller = () => ({ name: connection.self.name });

  return {
    revisions(query = {}) {
      checkOptions(query, { ...PAGING, node: isString, user: isString });
      return get("/history", query);
    },

    diff(query) {
      checkOptions(query, { from: isCount, to: isCount, node: isString, signal: isSignal });
      checkSeq("from", query.from);
      return get("/diff", query);
    },

    nodes(at, options = {}) {
      checkSeq("at", at);
      checkOptions(options, { signal: isSignal });
      return get("", { ...options, at }).then(({ nodes }) => nodes);
    },

    versions(query = {}) {
      checkOptions(query, PAGING);
      return get("/versions", query);
    },

    nameVersion(name, at) {
      checkVersionName(name);
      if (at !== undefined) checkSeq("at", at);
      const post = () => call("/versions", { method: "POST", query: caller(), json: { name, at } });
      return at === undefined ? restorer.whileOnline(() => replica.settled()).then(post) : post();
    },

    deleteVersion(name) {
      checkVersionName(name);
      return call(`/versions/${encodeURIComponent(name)}`, { method: "DELETE" }).then(() => {});
    },

    erase(options) {
      checkOptions(options, { before: isCount, force: isBoolean });
      checkSeq("before", options.before);
      return call("/history", { method: "DELETE", query: { ...options, ...caller() } });
    },

    restore(options) {
      const isList: Validator = (ids) => Array.isArray(ids) && ids.every(isString);
      checkOptions(options, {
        to: isCount,
        base: isCount,
        node: isString,
        nodes: isList,
        keep: isList,
      });
      checkSeq("to", options.to);
      return restorer.restore({ ...options });
    },

    previewRestore: (options) => restorer.preview(options),
  };
}
