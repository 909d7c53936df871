// The Redis store. A run is one hash, so it expires and is removed as a whole; each step is one script, so it is atomic.
import { toFailure } from '../../errors.js';
import type { Attempt, Claim, Fields, Series, Store } from '../store.js';
import { damaged, hash, nameAttempt, parseRecord, Removed, storeError, THE_RUN } from '../store.js';
import { Connection } from './connection.js';
import { SCRIPT } from './script.js';

export function openRedisRun(
  url: string,
  name: string,
  project: string,
): { store: Store; roster: Store; lost(): boolean } {
  const connection = new Connection(url, project);
  // The braces put both in one slot, which a cluster demands of a script's keys.
  const run = `worker-once:{${hash(name)}}:run`;
  const roster = `worker-once:{${hash(name)}}:roster`;
  return {
    store: new RedisStore(connection, [run, run, roster]),
    roster: new RedisStore(connection, [roster, run, roster]),
    lost: () => connection.failure !== undefined,
  };
}

class RedisStore implements Store {
  readonly #connection: Connection;
  /** As the script takes them. */
  readonly #keys: string[];
  #claims = 0;

  constructor(connection: Connection, keys: string[]) {
    this.#connection = connection;
    this.#keys = keys;
  }

  count(series: Series): Promise<number> {
    return this.#step('count', series);
  }

  async claim(series: Series, wanted: number | 'next', fields: Fields): Promise<Claim | undefined> {
    const claim = JSON.stringify({ ...fields, token: `${this.#connection.channel} ${this.#claims++}` });
    const number = await this.#step<number | null>('claim', series, String(wanted), claim);
    if (number === null) return undefined;
    const finish = (...record: string[]): Promise<unknown> =>
      this.#step('finish', series, `${number}`, claim, ...record);
    return {
      number,
      settle: async (result = fields) => {
        if (!(await finish('result', JSON.stringify(result)))) throw new Removed(series);
      },
      abandon: async (note) => {
        const record = note ? ['note', JSON.stringify({ ...fields, ...note })] : [];
        await finish(...record).catch((error) => this.#connection.fail(error));
      },
    };
  }

  async read(series: Series, number: number): Promise<Attempt> {
    const reply = await this.#step<[Attempt['state'], string] | null>('read', series, String(number));
    if (!reply) throw new Removed(series);
    const record = parseRecord(reply[1]);
    if (!record) throw damaged(series);
    return { series, number, state: reply[0], record };
  }

  /** Reading an open attempt puts us on its list of waiters. */
  watch(attempt: Attempt, hint: () => void): () => void {
    const { hints } = this.#connection;
    hints.on(nameAttempt(attempt), hint);
    return () => hints.off(nameAttempt(attempt), hint);
  }

  async order(series: Series): Promise<number> {
    const [seconds, microseconds] = await this.#send<string[]>(series, ['TIME']);
    return Number(seconds) * 1e6 + Number(microseconds);
  }

  async list(): Promise<Series[]> {
    return (await this.#step<string[]>('list', THE_RUN)).map((id) => ({ ...THE_RUN, id }));
  }

  async remove(only = [THE_RUN]): Promise<void> {
    await Promise.all(only.map((series) => this.#step('remove', series)));
  }

  async #step<T>(step: string, series: Series, ...rest: string[]): Promise<T> {
    const reply = await this.#send<T>(series, [
      'EVAL',
      SCRIPT,
      '3',
      ...this.#keys,
      step,
      this.#connection.channel,
      series.id,
      ...rest,
    ]);
    if (reply !== 'lost') return reply;
    this.#connection.fail('it has dropped the connection');
    throw storeError(series, toFailure(this.#connection.failure).message);
  }

  async #send<T>(series: Series, command: string[]): Promise<T> {
    try {
      return (await this.#connection.send(command)) as T;
    } catch (error) {
      throw storeError(series, toFailure(error).message);
    }
  }
}
