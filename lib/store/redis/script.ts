// The Lua scripts behind the store on Redis. A script is sent whole with every call, so each holds only what it needs.
import { NAMED_RUN_LIFE } from '../expiry.js';

/**
 * The roster outlives the values, since it knows which shards have finished and GitHub can run a failed one again for
 * 30 days.
 */
const ROSTER_LIFE = 31 * NAMED_RUN_LIFE;

// Wraps a script's body in what all scripts share. KEYS are the hash to work on, and then the run's and the roster's,
// whose expiry every script renews. A hash has the fields `<series>` (its count) and `<series>.<number>.claim`,
// `.owner`, `.waiters`, `.result` and `.note` (an abandoned attempt's record). A script may arrive twice, so
// `<series>.<claim's hash>` remembers which number a claim got.
const script = (body: string): string => `
local hash, me, series, number, claim, kind, record = KEYS[1], unpack(ARGV)
local function field(name) return series .. '.' .. number .. '.' .. name end
local function get(name) return redis.call('HGET', hash, field(name)) end
local function count() return tonumber(redis.call('HGET', hash, series) or 0) end
local function alive(owner) return owner and redis.call('PUBSUB', 'NUMSUB', owner)[2] > 0 end
if not alive(me) then return 'lost' end
local reply = (function() ${body} end)()
redis.call('PEXPIRE', KEYS[2], ${NAMED_RUN_LIFE})
redis.call('PEXPIRE', KEYS[3], ${ROSTER_LIFE})
return reply`;

const count = script('return count()');

const claim = script(`
  local token = series .. '.' .. redis.sha1hex(claim)
  local earlier = redis.call('HGET', hash, token)
  if earlier then return tonumber(earlier) end
  if number ~= 'next' and tonumber(number) ~= count() then return false end
  number = redis.call('HINCRBY', hash, series, 1) - 1
  redis.call('HSET', hash, field('claim'), claim, field('owner'), me, token, number)
  return number`);

const finish = script(`
  if get('claim') ~= claim then return false end
  if not get('owner') then return 1 end
  -- A full server refuses a note, and the attempt must end all the same.
  if kind then (kind == 'note' and redis.pcall or redis.call)('HSET', hash, field(kind), record) end
  for waiter in string.gmatch(get('waiters') or '', '%S+') do redis.call('PUBLISH', waiter, series .. '.' .. number) end
  return redis.call('HDEL', hash, field('owner'), field('waiters'))`);

const read = script(`
  local settled = get('result')
  if settled then return { 'settled', settled } end
  if not get('claim') then return false end
  if not alive(get('owner')) then return { 'abandoned', get('note') or get('claim') } end
  local waiters = get('waiters') or ''
  if not string.find(waiters, me, 1, true) then redis.call('HSET', hash, field('waiters'), waiters .. ' ' .. me) end
  return { 'open', get('claim') }`);

const list = script(`
  local ids = {}
  for _, name in ipairs(redis.call('HKEYS', hash)) do
    if not string.find(name, '.', 1, true) then table.insert(ids, name) end
  end
  return ids`);

const removeAll = script(`return redis.call('DEL', hash)`);

const removeSeries = script(`
  for each = 0, count() - 1 do
    number = each
    redis.call('HDEL', hash, field('claim'), field('owner'), field('waiters'), field('result'), field('note'))
  end
  return redis.call('HDEL', hash, series)`);

export const SCRIPTS = { count, claim, finish, read, list, removeSeries, removeAll };
