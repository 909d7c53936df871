// Writes JSON for the places that cannot be trusted with other characters than ASCII.

export function asciiJson(value: object): string {
  const toEscape = (letter: string): string => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value).replace(/[^ -~]/g, toEscape);
}
