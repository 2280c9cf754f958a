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
  if (found.state !== "present") return <span {...shared}>{words}</span>;
  const isRoot = found.label.position.length === 0;
  return (
    <a {...shared} href={linkTo(found.label.page, isRoot ? { session } : { session, node })}>
      {words}
    </a>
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
