// Checks the arguments of the public functions, so that a mistake fails at once and spends no key.
import { invalidArgument } from './errors.js';

/** `label` says which key the call was for. `functions` has each argument under the name that the docs give it. */
export function checkFunctions(label: string, functions: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(functions)) {
    if (typeof value === 'function') continue;
    throw invalidArgument(`For ${label}, \`${name}\` must be a function, not ${typeOf(value)}.`);
  }
}

/** The options that a function takes, by name. */
export type Rules = Record<string, { expected: string; accepts(value: unknown): boolean }>;

export const HANDLER_RULES: Rules = {
  timeout: {
    expected: 'a number of milliseconds, 0 or more',
    accepts: (value) => typeof value === 'number' && value >= 0,
  },
};

export const WAIT_RULES: Rules = {
  ...HANDLER_RULES,
  signal: { expected: 'an AbortSignal', accepts: (value) => typeof Object(value).throwIfAborted === 'function' },
};

export const VALUE_RULES: Rules = {
  ...WAIT_RULES,
  valid: { expected: 'a function', accepts: (value) => typeof value === 'function' },
  ttl: { expected: 'a positive number of milliseconds', accepts: (value) => typeof value === 'number' && value > 0 },
  persist: { expected: 'true or false', accepts: (value) => typeof value === 'boolean' },
};

export function checkOptions(label: string, options: unknown, rules: Rules): void {
  if (typeof options !== 'object' || options === null) {
    throw invalidArgument(`For ${label}, \`options\` must be an object, not ${typeOf(options)}.`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule) {
      throw invalidArgument(`For ${label}, \`${name}\` is not an option. Use ${Object.keys(rules).join(', ')}.`);
    }
    if (!rule.accepts(value)) throw invalidArgument(`For ${label}, \`${name}\` must be ${rule.expected}.`);
  }
}

/** Describes a value for a message without quoting it, since a misplaced argument may be a password. */
export function typeOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  return value instanceof Promise ? 'a promise' : `a value of type ${typeof value}`;
}
