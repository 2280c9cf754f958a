import { type ReactNode, useState } from "react";
import { Avatar } from "../../shell/Avatar.js";
import { ActionButton } from "../actions/ActionButton.js";
import { useDashboard } from "../context.js";
import { PersonLink } from "../navigation.js";
import { Empty, Failure, Paging, Panel } from "../parts.js";
import { type Revocation, useRevocations } from "./listing.js";

const PAGE_SIZE = "50";

const dateAndTime = new Intl.DateTimeFormat(undefined, {
  dateStyle: "medium",
  timeStyle: "medium",
  hourCycle: "h23",
});

/** Every revoked user, a page at a time. */
export function RevokedUsers(): ReactNode {
  const [cursors, setCursors] = useState<string[]>([]);
  const page = useRevocations({ limit: PAGE_SIZE, after: cursors.at(-1) ?? "" });
  const { revocations, next } = page.value ?? {};
  return (
    <>
      <header>
        <h1>Revoked users</h1>
      </header>
      <Panel title="By id">
        {page.failure && <Failure what="The list" {...page} />}
        {!page.failure && !revocations && <Empty>Loading…</Empty>}
        {revocations?.length === 0 && (
          <Empty>None to show. To revoke someone, find them and open their page.</Empty>
        )}
        <ul className="lines">
          {revocations?.map((revocation) => (
            <Line key={revocation.user} {...revocation} />
          ))}
        </ul>
        <Paging cursors={cursors} next={next} onTurn={setCursors} />
      </Panel>
    </>
  );
}

/** For a person's page. It shows nothing for someone who is not revoked. */
export function RevocationOf({ user }: { user: string }): ReactNode {
  const found = useRevocations({ user });
  const revocation = found.value?.revocations[0];
  if (!revocation && !found.failure) return null;
  return (
    <Panel title="Access">
      {found.failure && <Failure what="Whether they are revoked" {...found} />}
      <ul className="lines">{revocation && <Line {...revocation} />}</ul>
    </Panel>
  );
}

function Line({ user, time, by }: Revocation): ReactNode {
  const { people, admin } = useDashboard();
  const nameOf = (id: string) => people.get(id)?.names[0] ?? id;
  const name = nameOf(user);
  return (
    <li>
      <Avatar user={user} name={name} />
      <span className="grow">
        <PersonLink className="clip" user={user}>
          {name === user ? user : `${name} (${user})`}
        </PersonLink>
        <span className="muted revoked-by">
          Revoked by {nameOf(by)} on {dateAndTime.format(time)}.{" "}
          {admin ? "Only a newer token works." : "With no sign-in, that keeps nobody out."}
        </span>
      </span>
      <ActionButton
        aria-label={`Lift the revocation of ${name}`}
        action={() => ({ type: "lift", user, name })}
      >
        Lift
      </ActionButton>
    </li>
  );
}
