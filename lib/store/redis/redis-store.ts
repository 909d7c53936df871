// The store on Redis. A run is one hash, so it expires and is removed as a whole. Each method is one atomic script.
// Records are written in ASCII, since the clients 5.0 to 5.8 damage a character that is split between two packets.
import { asciiJson } from '../../ascii-json.js';
import { checkProtocol } from '../../installations.js';
import { damaged, Removed, type Subject, storeError } from '../errors.js';
import { type Kind, parseRecord } from '../records.js';
import { attemptId, hash, parseId, THE_RUN } from '../series.js';
import type { Attempt, Run, Series, Store } from '../store.js';
import { Connection } from './connection.js';
import { SCRIPTS } from './script.js';

/** `project` is the folder from which the user's `redis` package is found. */
export function openRedisRun(url: string, name: string, project: string): Run {
  const connection = new Connection(url, project);
  // The braces put both hashes in one slot, which a cluster demands of a script's keys.
  const runHash = `worker-once:{${hash(name)}}:run`;
  const rosterHash = `worker-once:{${hash(name)}}:roster`;
  const open = (ownHash: string): Store => redisStore(connection, [ownHash, runHash, rosterHash]);
  return { store: open(runHash), roster: open(rosterHash), isLost: () => connection.failure !== undefined };
}

/** `hashes` are the KEYS of every script: see script.ts. */
function redisStore(connection: Connection, hashes: string[]): Store {
  let claims = 0;

  function send<T>(subject: Subject, command: string[]): Promise<T> {
    return connection.send<T>(command).catch((error) => Promise.reject(storeError(subject, error.message)));
  }

  async function runScript<T>(name: keyof typeof SCRIPTS, subject: Subject, ...args: (string | number)[]): Promise<T> {
    const command = ['EVAL', SCRIPTS[name], hashes.length, ...hashes, connection.channel, subject.id, ...args];
    const reply = await send<T>(subject, command.map(String));
    if (reply === 'lost') throw storeError(subject, connection.fail('it has dropped the connection').message);
    return reply;
  }

  const claim: Store['claim'] = async (series, wanted, record) => {
    // The token makes each claim's text unique, so that the server knows a claim that is sent again.
    const claimJson = asciiJson({ ...record, token: `${connection.channel} ${claims++}` });
    const number = await runScript<number | null>('claim', series, wanted, claimJson);
    if (number === null) return undefined;
    return {
      number,
      async settle(result) {
        const resultJson = asciiJson({ ...record, ...result });
        const wasOurs = await runScript('finish', series, number, claimJson, 'result', resultJson);
        if (!wasOurs) throw new Removed(series);
      },
      async abandon(additions) {
        const note = additions ? ['note', asciiJson({ ...record, ...additions })] : [];
        // If the script fails, hanging up abandons the attempt as well.
        await runScript('finish', series, number, claimJson, ...note).catch((error) => connection.fail(error));
      },
    };
  };

  async function read<K extends Kind>(series: Series<K>, number: number): Promise<Attempt<K>> {
    const reply = await runScript<[state: Attempt['state'], json: string] | null>('read', series, number);
    if (!reply) throw new Removed(series);
    const [state, json] = reply;
    const record = parseRecord<K>(json);
    if (!record) throw damaged(series);
    checkProtocol(record);
    return { series, number, state, record };
  }

  return {
    claim,
    read,
    count: (series) => runScript('count', series),
    // The server sends the hints. It puts us on an open attempt's list of waiters when we read that attempt.
    watch({ series, number }, hint) {
      connection.hints.on(attemptId(series, number), hint);
      return () => connection.hints.off(attemptId(series, number), hint);
    },
    hintsArePrompt: () => true,
    async order(series) {
      const [seconds, microseconds] = await send<string[]>(series, ['TIME']);
      return Number(seconds) * 1e6 + Number(microseconds);
    },
    list: async () => (await runScript<string[]>('list', THE_RUN)).map(parseId),
    removeSeries: (some) => Promise.all(some.map((series) => runScript('removeSeries', series))),
    removeAll: () => runScript('removeAll', THE_RUN),
  };
}
