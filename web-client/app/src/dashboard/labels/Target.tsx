import { Fragment, type ReactNode } from "react";
import { linkTo } from "../../shell/address.js";
import { count } from "../format.js";
import { isQuote, kindName, type Place, wordsOf } from "./label.js";
import { useLabels } from "./use-labels.js";
import "./target.css";

/** A node's first words, as a link to that place, or a path as it is. The tooltip has the id. */
export function Target({ className = "", ...place }: Place & { className?: string }): ReactNode {
  const { session, node } = place;
  const found = useLabels().lookup(place);
  const words = wordsOf(node, found);
  if (found.state === "path") return <code className={`target ${className}`}>{node}</code>;
  const shared = {
    className: `target ${isQuote(found) ? "" : "described"} ${className}`,
    title: found.label ? `${words}\n${kindName(found.label.kind)} ${node}` : node,
    dir: "auto",
  };
  // The editor offers the history of a block that has been removed.
  const isLinked = found.state === "present" || found.label?.page === "editor";
  if (!found.label || !isLinked) return <span {...shared}>{words}</span>;
  const isRoot = found.label.position.length === 0;
  return (
    <a {...shared} href={linkTo(found.label.page, isRoot ? { session } : { session, node })}>
      {words}
    </a>
  );
}

/** What a node read at the place's `at`. Renders nothing unless the node has been reworded since. */
export function FormerWords(props: Place & { lead: string; className?: string }): ReactNode {
  const { lead, className, ...place } = props;
  const words = useLabels().former(place);
  if (words === undefined) return null;
  return (
    <span className={className} title={words}>
      {` ${lead} “`}
      <bdi>{words}</bdi>”
    </span>
  );
}

/** The first few of some places in document order, and how many more there are. */
export function Targets({ places, most = 2 }: { places: Place[]; most?: number }): ReactNode {
  const shown = useLabels()
    .sorted(places, (place) => place)
    .slice(0, most);
  return (
    <>
      {shown.map((place, index) => (
        <Fragment key={place.node}>
          {index > 0 && ", "}
          <Target {...place} />
        </Fragment>
      ))}
      {places.length > most && ` and ${count(places.length - most)} more`}
    </>
  );
}
