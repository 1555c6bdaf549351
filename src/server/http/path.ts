const ORIGIN = /^https?:\/\/[^/?]*\/?/i;

/** The path and query of a request target, which a client that takes us for a proxy sends as a whole URL. */
export function originForm(target: string): string {
  return target.startsWith("/") ? target : target.replace(ORIGIN, "/");
}

/** The path of a request target, still percent-encoded. */
export function pathOf(target: string): string {
  const query = target.indexOf("?");
  return originForm(query === -1 ? target : target.slice(0, query));
}

/** The decoded segments of a path, or null if it is malformed. Splitting first keeps `%2F` inside its segment. */
export function segmentsOf(path: string): string[] | null {
  const segments = path.split("/");
  try {
    return path.includes("%") ? segments.map(decodeURIComponent) : segments;
  } catch {
    return null;
  }
}
