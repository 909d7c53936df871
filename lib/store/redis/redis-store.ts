// The Redis store. A run is one hash, so it expires and is removed as a whole; each step is one script, so it is atomic.
import { toFailure } from '../../errors.js';
import type { Attempt, Claim, Fields, Series, Store } from '../store.js';
import { damaged, hash, NAMED_RUN_LIFE, parseRecord, Removed, storeError, THE_RUN } from '../store.js';
import { Session } from './connection.js';

// The hash has the fields `<series>` (its count) and `<series>.<number>.claim`, `.owner`, `.waiters` and `.result`.
// Every step may arrive twice, so `<series>.<claim's hash>` remembers which number a claim got.
const SCRIPT = `
local hash, step, me, series, number, claim, result = KEYS[1], unpack(ARGV)
local function field(name) return series .. '.' .. number .. '.' .. name end
local function get(name) return redis.call('HGET', hash, field(name)) end
local function count() return tonumber(redis.call('HGET', hash, series) or 0) end
local function alive(owner) return owner and redis.call('PUBSUB', 'NUMSUB', owner)[2] > 0 end
local steps = { count = count }

function steps.claim()
  local token = series .. '.' .. redis.sha1hex(claim)
  local earlier = redis.call('HGET', hash, token)
  if earlier then return tonumber(earlier) end
  if number ~= 'next' and tonumber(number) ~= count() then return false end
  number = redis.call('HINCRBY', hash, series, 1) - 1
  redis.call('HSET', hash, field('claim'), claim, field('owner'), me, token, number)
  return number
end

function steps.finish()
  if get('claim') ~= claim then return false end
  if not get('owner') then return 1 end
  if result then redis.call('HSET', hash, field('result'), result) end
  for waiter in string.gmatch(get('waiters') or '', '%S+') do redis.call('PUBLISH', waiter, series .. '.' .. number) end
  return redis.call('HDEL', hash, field('owner'), field('waiters'))
end

function steps.read()
  local settled = get('result')
  if settled then return { 'settled', settled } end
  if not get('claim') then return false end
  if not alive(get('owner')) then return { 'abandoned', get('claim') } end
  local waiters = get('waiters') or ''
  if not string.find(waiters, me, 1, true) then redis.call('HSET', hash, field('waiters'), waiters .. ' ' .. me) end
  return { 'open', get('claim') }
end

function steps.list()
  local ids = {}
  for _, name in ipairs(redis.call('HKEYS', hash)) do
    if not string.find(name, '.', 1, true) then table.insert(ids, name) end
  end
  return ids
end

function steps.remove()
  if series == '' then return redis.call('DEL', hash) end
  for each = 0, count() - 1 do
    number = each
    redis.call('HDEL', hash, field('claim'), field('owner'), field('waiters'), field('result'))
  end
  return redis.call('HDEL', hash, series)
end

if not alive(me) then return 'lost' end
local reply = steps[step]()
for _, key in ipairs(KEYS) do redis.call('PEXPIRE', key, ${NAMED_RUN_LIFE}) end
return reply`;

export function openRedisRun(
  url: string,
  name: string,
  project: string,
): { store: Store; roster: Store; lost(): boolean } {
  const session = new Session(url, project);
  const run = `worker-once:${hash(name)}:run`;
  const roster = `worker-once:${hash(name)}:roster`;
  return {
    store: new RedisStore(session, [run, roster]),
    roster: new RedisStore(session, [roster, run]),
    lost: () => session.failure !== undefined,
  };
}

class RedisStore implements Store {
  readonly #session: Session;
  /** Its own hash, and the one that expires with it. */
  readonly #keys: string[];
  #claims = 0;

  constructor(session: Session, keys: [string, string]) {
    this.#session = session;
    this.#keys = keys;
  }

  count(series: Series): Promise<number> {
    return this.#step('count', series);
  }

  async claim(series: Series, wanted: number | 'next', fields: Fields): Promise<Claim | undefined> {
    const claim = JSON.stringify({ ...fields, token: `${this.#session.channel} ${this.#claims++}` });
    const number = await this.#step<number | null>('claim', series, String(wanted), claim);
    if (number === null) return undefined;
    const finish = (...result: string[]): Promise<unknown> =>
      this.#step('finish', series, `${number}`, claim, ...result);
    return {
      number,
      settle: async (result = claim) => {
        if (!(await finish(result))) throw new Removed(series);
      },
      abandon: async () => void (await finish().catch((error) => this.#session.fail(error))),
    };
  }

  async read(series: Series, number: number): Promise<Attempt> {
    const reply = await this.#step<[Attempt['state'], string] | null>('read', series, String(number));
    if (!reply) throw new Removed(series);
    const record = parseRecord(reply[1]);
    if (!record) throw damaged(series);
    return { state: reply[0], record };
  }

  /** Reading an open attempt has put us on its list of waiters. */
  watch(series: Series, number: number, wake: () => void): () => void {
    this.#session.watchers.set(`${series.id}.${number}`, wake);
    wake(); // A hint may have come before there was a watcher.
    return () => this.#session.watchers.delete(`${series.id}.${number}`);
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
    const command = ['EVAL', SCRIPT, '2', ...this.#keys, step, this.#session.channel, series.id, ...rest];
    const reply = await this.#send<T>(series, command);
    if (reply !== 'lost') return reply;
    this.#session.fail('it has dropped our connection');
    throw storeError(series, toFailure(this.#session.failure).message);
  }

  async #send<T>(series: Series, command: string[]): Promise<T> {
    try {
      return (await this.#session.send(command)) as T;
    } catch (error) {
      throw storeError(series, toFailure(error).message);
    }
  }
}
