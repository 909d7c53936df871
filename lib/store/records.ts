// What each kind of series stores. A change here needs a new `PROTOCOL`: see installations.ts.
import type { ErrorText } from '../errors.js';

export interface Records {
  /** An attempt is one try at making the key's value. */
  key: KeyRecord;
  /** An attempt is one use of a retained value, from the call of `retain` until its `release`. */
  users: Ticket;
  /** An attempt is an undo of a retained value. While it is open, new uses wait. */
  undos: Ticket;
  /** Takes one retained value out of use. Its undo and the cleanup race to claim it, and a finished undo settles it. */
  seal: NoFields;
  lock: Ticket;
  /** A pool has one series for its queue, and one for each item. */
  pool: Ticket;
  /** How many items a pool has in this run. */
  length: { length: number };

  /** A handler that a worker, a loader or another runner has declared. */
  handler: { handler: Handler };
  /** A handler that only the runner knows. No cleanup reads it: it tells what was due if the cleanup never ran. */
  runnerHandler: { handler: Matcher };
  /** The receipt for one call of one handler. It is claimed when that call is over. */
  receipt: NoFields;
  /** A mistake in a spec that a worker has seen. It fails the cleanup. */
  mistake: Mistake;
  /** The queue of the lock under which cleanups and sign-ins take turns. */
  turns: Ticket;
  /** Claimed when the cleanup of a named run begins. A runner that finds it knows that the cleanup was cut short. */
  cleaning: NoFields;

  /** In the roster: a runner is signed in for as long as its attempt is open. */
  runners: Ticket;
  /** In the roster: a runner has signed out, though its lost connection may make its attempt look open. */
  left: NoFields;
  /** In the roster: a shard has finished. */
  shard: NoFields;
}

export type Kind = keyof Records;

/** A record as a store holds it. */
export type Stored<K extends Kind> = Owner & Records[K];

/** Every record says who claimed its attempt. */
export interface Owner {
  protocol: number;
  pid: number;
  /** The index of a test runner's worker, which the scripts that it starts inherit. */
  worker?: string;
  /** A unique id, since pids repeat on other machines. */
  processId: string;
  /** Only the file store adds these two: when the process started, and where its pid has a meaning. */
  start?: string;
  place?: string;
}

/** That the attempt exists is all that such a series has to say. */
type NoFields = { noFields?: never };

export interface Ticket {
  /** Written when the attempt ends: all attempts between that number and this one have ended too. */
  skipTo?: number;
}

/** The maker writes the claim first. When it ends the attempt, it adds a value, an `error`, both, or `withdrawn`. */
export interface KeyRecord extends KeyClaim, Partial<Value> {
  /** The function was skipped, or its result went under another key. So the cleanup does not warn of it. */
  withdrawn?: true;
}

export interface KeyClaim {
  key: Key;
  /** Which function was called. A key belongs to one of them for the whole run. */
  form: 'once(key)' | 'once(key, action)' | 'sharedValue' | 'retain';
  /** The store's time at the claim, and later at the result. Handlers are called from the highest to the lowest. */
  order: number;
  /** The project of the Playwright test that made the call. */
  project?: ProjectId;
  /** The folder of the user's package. If the run is killed, only a later run from there is told of this key. */
  home: string;
  persist?: boolean;
  /** Only for a path key. It tells a file's setups apart: a hash of the function's text, or the short form's line. */
  setupId?: string;
}

export interface Value {
  /** The value as codec.ts has encoded it. */
  value: unknown;
  /** When the value was made, by the wall clock. */
  at: number;
  /** Only a `persist` value has this checksum of its JSON. */
  sum?: string;
  /** Why the function failed. After a failed soft assertion the record also has a value, for the cleanup. */
  error?: ErrorText;
  /** Why the result of a `beforeAllOnce` cannot be shared. The value is then null, and reading it is an error. */
  refusal?: string;
}

export type Key = UsersKey | DeclarationKey;

/** A key that the user has written. It has no `kind`, since format 1 of `persist` stores it as it is. */
export interface UsersKey {
  kind?: undefined;
  name: string;
  /** Whether the name is a path from the project's root. Such a key differs from every plain one. */
  isPath: boolean;
  /** The key as the user wrote it, if it counts as a path but named no file at the call. */
  written?: string;
}

/** Names a `beforeAllOnce`. Messages show its title, since the user never saw its id. */
export interface DeclarationName {
  kind: 'declaration';
  id: string;
  title: string;
}

/** The key that we have chosen for one value of a `beforeAllOnce`. */
export interface DeclarationKey extends DeclarationName {
  name: string;
  /** The code that has declared it. */
  scripts: Script[];
  /** How many declarations differed from it only by their order, as in a loop. */
  equals: number;
}

/** One version of a file of the user's. */
export interface Script {
  name: string;
  textHash: string;
  /** Only Playwright's processes have this, and not under Bun. */
  compiledHash?: string;
}

export interface Mistake {
  message: string;
  /** The files whose handlers must not be called, since they may read a variable that only a worker has set. */
  unsafeFiles: string[];
}

/** Tells a Playwright project from the others in another process, without storing its options. */
export interface ProjectId {
  name: string;
  /** Projects may share a name, or have none, so this counts the earlier ones with the same name. */
  nth: number;
  /** A checksum of the project's base URL. Each process evaluates the config, and may get another result. */
  url: string;
  /** A checksum of all options that decide which app is reached, and as whom. */
  access: string;
  /** A checksum of the base URL that the test itself had, after `test.use` and fixtures, where Playwright tells it. */
  testUrl?: string;
}

export type Match = UsersKey | DeclarationName | { kind: 'pattern'; source: string; flags: string };

/** The part of a handler that decides which keys it gets. */
export interface Matcher {
  match: Match;
  /** The folder of the config's package. Like every path here, it counts from the project's root. */
  base: string;
}

/** A function cannot be stored, so a record only says where it was declared. */
export interface Handler extends Matcher {
  /** The same in every process and checkout: the match, the file, and a count of the equal handlers in that file. */
  id: string;
  /** The file whose loading led to `onCleanup`, so that two specs that call one helper get different handlers. */
  file: string;
  /** The code that has declared it. */
  scripts: Script[];
  /** The user's line, as an error's stack would show it. */
  frame?: string;
  /** Names Playwright's config. */
  config?: string;
  /** How to load `file` by itself. Only a file that a worker has loaded has this, since a script would run again. */
  loadBy?: 'import' | 'require';
}

/** Both stores parse their records here. Returns nothing for a damaged one. */
export function parseRecord<K extends Kind>(json: string): Stored<K> | undefined {
  try {
    const record = JSON.parse(json);
    return typeof record?.pid === 'number' ? (record as Stored<K>) : undefined;
  } catch {
    return undefined; // The parser's own message would quote the value.
  }
}
