export type Query = Readonly<Record<string, string | number | undefined>>;

const token = new URLSearchParams(location.search).get("token") ?? "";

export function encode(query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  return String(new URLSearchParams(given.map(([name, value]) => [name, String(value)])));
}

export const addressOf = (route: string, query: Query = {}): string => `api/${route}?${encode(query)}`;

/** An image cannot send a header, so its address carries the token. */
export const pictureAddress = (route: string, query: Query): string => addressOf(route, { ...query, token });

export async function request(address: string, options: RequestInit = {}): Promise<Response> {
  const response = await fetch(address, { ...options, headers: { Authorization: `Bearer ${token}` } });
  if (response.ok) return response;
  const { error = `The console answered ${response.status}.` } = await response.json().catch(() => ({}));
  throw new Error(error);
}

export async function getJson<T>(address: string, signal?: AbortSignal): Promise<T> {
  return (await request(address, { signal })).json();
}

let lastChange: Promise<unknown> = Promise.resolve();

/** Changes are sent one at a time, so that quick keys arrive in order. */
export function post(route: string, body: object): Promise<{ message?: string }> {
  const sent = lastChange.then(async () =>
    (await request(addressOf(route), { method: "POST", body: JSON.stringify(body) })).json(),
  );
  lastChange = sent.catch(() => undefined);
  return sent;
}
