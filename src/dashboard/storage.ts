// The browser's storage, which throws where the user has blocked site data. The dashboard then just forgets.
type Place = "localStorage" | "sessionStorage";

export function recall(place: Place, key: string): string | null {
  try {
    return window[place].getItem(`workd.${key}`);
  } catch {
    return null;
  }
}

/** Null removes the key. */
export function remember(place: Place, key: string, value: string | null): void {
  try {
    if (value === null) window[place].removeItem(`workd.${key}`);
    else window[place].setItem(`workd.${key}`, value);
  } catch {
    // It holds until the page is reloaded.
  }
}
