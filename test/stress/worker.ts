// Races over values, uses, locks and leases until told to stop, and writes what it does to the common history.
import fs from 'node:fs';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { retain, sharedValue, withLease, withLock } from 'worker-once';
import { seeded } from '../support/random.js';

const [file, me, seed, firstKey] = process.argv.slice(2);
const random = seeded(Number(seed));
const history = fs.openSync(file, 'a');
const log = (...words) => fs.writeSync(history, `${me} ${words.join(' ')}\n`);
const FAILURE = new Error('on purpose');
let stopping = false;
let made = 0;
let key = Number(firstKey);

async function inside(resource) {
  log('enter', resource);
  await (random(4) ? setImmediate() : setTimeout(1));
  log('leave', resource);
}

/** `stale` is a value that this caller will not have. */
async function get(name, stale) {
  const create = async () => {
    await inside(name);
    if (random(20) === 0) throw FAILURE;
    const value = `${me}.${made++}`;
    log('made', name, value);
    return value;
  };
  const valid = (value) => value !== stale || !log('refused', name, value);
  try {
    log('asked', name);
    const value = await sharedValue(name, create, { valid });
    log('got', name, value);
    return value;
  } catch (error) {
    if (error !== FAILURE && error.code !== 'ERR_ONCE_FAILED') throw error;
    return get(name, stale);
  }
}

async function values() {
  for (; !stopping; key++) {
    const value = await get(`key${key}`);
    if (key % 10 !== 0) continue;
    await get(`key${key}`, value);
    process.send(key);
    await setImmediate();
  }
}

async function use(options) {
  const name = `retained${random(3)}`;
  const create = async () => {
    await inside(name);
    log('built', name, `${me}.${made}`);
    return `${me}.${made++}`;
  };
  const { value, release } = await retain(name, create, options);
  log('hold', name, value);
  await setTimeout(random(5));
  log('drop', name, value);
  const undo = async (given) => {
    log('undo', name, given);
    await inside(name);
    if (random(20) === 0) throw FAILURE;
  };
  await release(undo).catch((error) => {
    if (error !== FAILURE) throw error;
  });
}

async function turns(take) {
  while (!stopping) {
    await take({ timeout: random(10) ? undefined : random(3) }).catch((error) => {
      if (error.code !== 'ERR_ONCE_TIMEOUT') throw error;
    });
    await setTimeout(random(20));
  }
}

process.on('message', () => {
  stopping = true;
});
Promise.all([
  values(),
  turns(use),
  turns((options) => withLock('lock', () => inside('lock'), options)),
  turns((options) => withLease('pool', ['item0', 'item1'], inside, options)),
]).then(() => process.disconnect());
