import { check, TenureError } from "../common/errors.js";
import { newId } from "../common/ids.js";
import { checkName, checkOptions, isBoolean, isCount, isString } from "../common/validate.js";
import { characters } from "../document/delta.js";
import type { TextRange } from "../document/hunks.js";
import type { CallData, CallRequest } from "./call.js";
import { quoteOf } from "./confirmed.js";
import { checkText, type RequestCollaborators, resolvingTo, submit } from "./requests.js";
import type { Comments } from "./types.js";

const isRange = (range: unknown) =>
  Array.isArray(range) && range.length === 2 && range.every(isCount);

export function sessionComments(uses: RequestCollaborators): Comments {
  const { annotations, connection, replica } = uses;
  const { shown, confirmed, calls } = annotations;
  const get = (id: string) => shown.table.comments.get(id);

  const checkWords = (text: unknown) => {
    checkText("a comment", text, connection.limits.comment_bytes);
    check(text, "a comment must have some text");
  };

  /** A call on the thread of the comment `id`. */
  const submitOn = (id: string, request: CallRequest) => {
    check(isString(id), "a comment's id must be a string");
    const comment = get(id);
    const isAbout = ({ data }: { data: CallData }) =>
      "comment" in data.request && data.request.comment === id;
    const subject = confirmed.threadOf(id) ?? [...calls.all].find(isAbout)?.data.subject ?? id;
    const isMissing = !comment && confirmed.isLoaded;
    const refusal = isMissing ? new TenureError("missing", "there is no such comment") : undefined;
    return submit(
      uses,
      { request, subject, shown: comment && { node: comment.node, quote: null } },
      refusal,
    );
  };

  /** A taken id hands nothing back: its application is repeating a call, and has the text. */
  const create = (id: string, start: () => Promise<void>) => {
    checkName(id, "id", connection.limits);
    const exists = () =>
      Promise.reject(new TenureError("exists", `comment "${id}" already exists`));
    return resolvingTo(id, get(id) ? exists() : start());
  };

  return {
    list: () => shown.comments(),
    get,
    on: (node) => shown.comments(String(node)),

    add(options) {
      checkOptions(options, { node: isString, range: isRange, text: isString, id: isString });
      const { node, text, id = newId() } = options;
      const range = options.range && ([...options.range] as TextRange);
      const target = replica.tree.node(node);
      checkWords(text);
      check(target, `there is no node "${node}"`, "missing");
      if (range) {
        const all = characters(target.text);
        const fits = range[0] < range[1] && range[1] <= all.length;
        check(
          fits && !/\p{Surrogate}/u.test(all.slice(...range)),
          "the range does not fit the node's text",
        );
      }
      const quote = range ? quoteOf(replica.tree, node, range) : null;
      const request = { type: "comment", comment: id, node, range, text } as const;
      return create(id, () => submit(uses, { request, subject: id, shown: { node, quote } }));
    },

    reply(to, text, options = {}) {
      checkOptions(options, { id: isString });
      checkWords(text);
      const { id = newId() } = options;
      const reply_to = get(to)?.reply_to ?? to;
      return create(id, () => submitOn(to, { type: "comment", comment: id, reply_to, text }));
    },

    update(id, change) {
      checkOptions(change, { text: isString, resolved: isBoolean });
      const { text, resolved } = change;
      if (text !== undefined) checkWords(text);
      else if (resolved === undefined) return Promise.resolve();
      return submitOn(id, { type: "change_comment", comment: id, text, resolved });
    },

    remove: (id) => submitOn(id, { type: "delete_comment", comment: id }),
  };
}
