import { createContext, useContext } from "react";
import type { Action } from "./actions/action.js";
import type { Overview } from "./model/overview.js";
import type { People } from "./model/people.js";

export interface Dashboard {
  overview: Overview;
  people: People;
  /** How many streams have begun. Whatever was fetched during an earlier one may be out of date. */
  streams: number;
  /** How many confirmations have closed. */
  actions: number;
  /** The id of whoever is signed in. A server that asks for no token has nobody. */
  admin: string | undefined;
  /** Opens the action's confirmation. */
  confirm(action: Action): void;
}

export const DashboardContext = createContext<Dashboard | undefined>(undefined);

/** The caller renders again whenever the page is drawn. */
export function useDashboard(): Dashboard {
  const dashboard = useContext(DashboardContext);
  if (!dashboard) throw new Error("the dashboard's state is read outside the dashboard");
  return dashboard;
}
