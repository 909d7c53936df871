// The Redis store. A run is one hash, so it expires and is removed as a whole. Each step is one atomic script.
import { damaged, Removed, storeError } from '../errors.js';
import { hash, type Series, THE_RUN } from '../series.js';
import { type Attempt, type Claim, type Fields, nameAttempt, parseRecord, type Store, type Wanted } from '../store.js';
import { Connection } from './connection.js';
import { SCRIPTS } from './script.js';

export function openRedisRun(url: string, name: string, cwd: string): { store: Store; roster: Store; lost(): boolean } {
  const connection = new Connection(url, cwd);
  // The braces put both in one slot, which a cluster demands of a script's keys.
  const run = `worker-once:{${hash(name)}}:run`;
  const roster = `worker-once:{${hash(name)}}:roster`;
  const open = (own: string): Store => redisStore(connection, [own, run, roster]);
  return { store: open(run), roster: open(roster), lost: () => connection.failure !== undefined };
}

function redisStore(connection: Connection, keys: string[]): Store {
  let claims = 0;

  function send<T>(series: Series, command: string[]): Promise<T> {
    return connection.send<T>(command).catch((error) => Promise.reject(storeError(series, error.message)));
  }

  async function runScript<T>(name: keyof typeof SCRIPTS, series: Series, ...rest: (string | number)[]): Promise<T> {
    const command = ['EVAL', SCRIPTS[name], keys.length, ...keys, connection.channel, series.id, ...rest];
    const reply = await send<T>(series, command.map(String));
    if (reply === 'lost') throw storeError(series, connection.fail('it has dropped the connection').message);
    return reply;
  }

  async function claim(series: Series, wanted: Wanted, fields: Fields): Promise<Claim | undefined> {
    const record = JSON.stringify({ ...fields, token: `${connection.channel} ${claims++}` });
    const number = await runScript<number | null>('claim', series, wanted, record);
    if (number === null) return undefined;
    return {
      number,
      async settle(result = fields) {
        if (!(await runScript('finish', series, number, record, 'result', JSON.stringify(result))))
          throw new Removed(series);
      },
      async abandon(note) {
        const noted = note ? ['note', JSON.stringify({ ...fields, ...note })] : [];
        await runScript('finish', series, number, record, ...noted).catch((error) => connection.fail(error));
      },
    };
  }

  return {
    claim,
    count: (series) => runScript('count', series),
    async read(series, number) {
      const reply = await runScript<[Attempt['state'], string] | null>('read', series, number);
      if (!reply) throw new Removed(series);
      const record = parseRecord(reply[1]);
      if (!record) throw damaged(series);
      return { series, number, state: reply[0], record };
    },
    // Reading an open attempt puts us on its list of waiters.
    watch(attempt, hint) {
      connection.hints.on(nameAttempt(attempt), hint);
      return () => connection.hints.off(nameAttempt(attempt), hint);
    },
    hintsArePrompt: () => true,
    async order(series) {
      const [seconds, microseconds] = await send<string[]>(series, ['TIME']);
      return Number(seconds) * 1e6 + Number(microseconds);
    },
    list: async () => (await runScript<string[]>('list', THE_RUN)).map((id) => ({ ...THE_RUN, id })),
    remove: async (only = [THE_RUN]) => void (await Promise.all(only.map((series) => runScript('remove', series)))),
  };
}
