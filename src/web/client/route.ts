// Where the user is, kept in the address so that links and the back button work.
import { useLayoutEffect, useState } from "preact/hooks";
import { encode } from "./api.js";

export type Route = {
  readonly view?: string;
  readonly file?: string;
  /** Where to go if the file is no more, as when a failed task has been mended. */
  readonly task?: string;
};

export const linkTo = (route: Route): string => `#${encode(route)}`;

const current = (): Route => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function useRoute(): Route {
  const [route, setRoute] = useState(current);
  useLayoutEffect(() => addEventListener("hashchange", () => setRoute(current())), []);
  return route;
}
