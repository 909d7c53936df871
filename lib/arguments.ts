// Arguments, checked at the door.
import { invalidArgument } from './errors.js';

export function checkFunctions(label: string, functions: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(functions)) {
    if (typeof value !== 'function')
      throw invalidArgument(`For ${label}, \`${name}\` must be a function, not ${typeOf(value)}.`);
  }
}

export type Rules = Record<string, [expected: string, accepts: (value: unknown) => boolean]>;

export const WAIT_RULES: Rules = {
  timeout: ['a number of milliseconds, 0 or more', (value) => typeof value === 'number' && value >= 0],
  signal: ['an AbortSignal', (value) => typeof Object(value).throwIfAborted === 'function'],
};

export const VALUE_RULES: Rules = {
  ...WAIT_RULES,
  valid: ['a function', (value) => typeof value === 'function'],
  ttl: ['a positive number of milliseconds', (value) => typeof value === 'number' && value > 0],
  persist: ['true or false', (value) => typeof value === 'boolean'],
};

export function checkOptions(label: string, options: unknown, rules: Rules): void {
  if (typeof options !== 'object' || options === null) {
    throw invalidArgument(`For ${label}, \`options\` must be an object, not ${typeOf(options)}.`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule)
      throw invalidArgument(`For ${label}, \`${name}\` is not an option. Use ${Object.keys(rules).join(', ')}.`);
    if (!rule[1](value)) throw invalidArgument(`For ${label}, \`${name}\` must be ${rule[0]}.`);
  }
}

/** Never the value itself: a misplaced argument may be a password. */
export function typeOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  return value instanceof Promise ? 'a promise' : `a value of type ${typeof value}`;
}
