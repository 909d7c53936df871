// What the docs promise, judged only by what a user's program can see. A scenario has one key, lock or pool.

/** The functions that a program gets: the library's, which tell what happens, and stand-ins for the user's own. */
export function observe(library, name, step, tell) {
  let made = 0;
  const work = () => step('works');
  async function inside(place, action) {
    tell('enters', place);
    try {
      return await action();
    } finally {
      tell('leaves', place);
    }
  }
  const create = () =>
    inside('create', async () => {
      const value = `${name}'s value ${++made}`;
      await work();
      tell('makes', value);
      return value;
    });
  const remove = (place, value) =>
    inside(place, async () => {
      tell('begins to remove', value, place);
      await work();
      tell('has removed', value, place);
    });
  const told = (event, value) => tell(event, value) && value;
  const queued = (isFair, call) => (isFair && tell('asks') ? call().finally(() => tell('stops asking')) : call());

  return {
    work,
    create,
    signIn: library.signIn,
    refuse: (value) => !told('refuses', value),
    undo: (value) => remove('undo', value),
    handler: (value) => remove('a handler', value),
    onCleanup: library.onCleanup,
    cleanup() {
      tell('stops using');
      return library.cleanup().catch((error) => tell('reports') && Promise.reject(error));
    },
    async once(key, action, options) {
      const won = await (action ? library.once(key, action, options) : library.once(key));
      return told(action ? 'goes on' : 'is first', won);
    },
    sharedValue: async (...args) => told('gets', await library.sharedValue(...args)),
    async retain(...args) {
      const { value, release } = await library.retain(...args);
      tell('gets', value);
      return { release: (undo) => tell('stops using', value) && release(undo) };
    },
    withLock: (key, action, options) =>
      queued(true, () => library.withLock(key, () => inside('the lock', action), options)),
    withLease: (key, items, action, options) =>
      queued(items.length === 1, () => library.withLease(key, items, (item) => inside(item, action), options)),
  };
}

export class Violation extends Error {}

function insist(holds, problem) {
  if (!holds) throw new Violation(problem);
}

/** Each fact is a short sentence, such as `Ann is in undo`. They are kept sorted, so that equal states look equal. */
export function judge(world, who, [event, what, detail]) {
  const { facts } = world;
  const has = (fact) => facts.includes(fact);
  const add = (fact) => has(fact) || (facts.push(fact) && facts.sort());
  const find = (pattern) => facts.flatMap((fact) => fact.match(pattern)?.[1] ?? []);
  const drop = (fact) => has(fact) && facts.splice(facts.indexOf(fact), 1);
  const dropAll = (pattern) => find(`^(.*${pattern}.*)`).map(drop);
  const current = () => find(/^given (.*)/).filter((value) => !has(`spent ${value}`));

  const rules = {
    asks() {
      for (const other of find(/(.*) waits/)) add(`${who} is behind ${other}`);
      add(`${who} asks`);
    },
    sleeps: () => has(`${who} asks`) && add(`${who} waits`),
    'stops asking': () => dropAll(`(${who} (asks|waits|is behind)|is behind ${who})`),
    enters() {
      const rivals = ['create', 'undo', 'a handler'].includes(what) ? '(create|undo|a handler)' : what;
      insist(find(`(.*) is in ${rivals}`).length === 0, `two callers are in ${what}, or in what excludes it`);
      insist(find(`${who} is behind (.*)`).length === 0, 'a caller gets in before one who was already waiting');
      if (what === 'create') insist(current().length === 0 && !has('went on'), 'a good setup is run again');
      rules['stops asking']();
      add(`${who} is in ${what}`);
    },
    leaves: () => drop(`${who} is in ${what}`),
    makes: () => add(`made ${what}`),
    refuses: () => add(`spent ${what}`),
    'is first': () => what && insist(!has('first') && add('first'), 'two callers are the first'),
    'goes on': () => insist(find(/^made (.*)/).length > 0 && add('went on'), 'once returns before the setup is done'),
    gets() {
      insist(has(`made ${what}`) && !has(`removed ${what}`), 'a caller gets a value that does not exist');
      add(`given ${what}`);
      insist(current().length <= 1, 'callers get different values');
      facts.push(`${who} uses ${what}`);
      facts.sort();
    },
    'stops using': () => (what ? drop(`${who} uses ${what}`) : dropAll(`${who} uses`)),
    'begins to remove'() {
      insist(find(`(.*) uses ${what}`).length === 0, 'a value is removed while it is in use');
      // A fault can come between a removal and its record. A handler then gets the value, but never an undo.
      const isGone = find(`gone ${what} by (\\w+)`).some((other) => !has(`struck ${other}`));
      insist(detail === 'undo' ? !has(`removed ${what}`) : !isGone, 'a value is removed twice');
      for (const state of ['spent', 'removed']) add(`${state} ${what}`);
    },
    'has removed': () => add(`gone ${what} by ${who} in ${detail}`),
    warns: () => /cut short|not undone/.test(what) && add('reported'),
    reports: () => add('reported'),
    'is struck': () => add(`struck ${who}`),
    'times out': () => add(`${who} is late`),
    'sees a holder': () => drop(`${who} is late`),
    fails() {
      const causes = { ERR_ONCE_TIMEOUT: has(`struck ${who}`), FAULT: true };
      for (const code of ['ERR_ONCE_FAILED', 'ERR_ONCE_CLEANUP']) causes[code] = /a fault/.test(detail);
      insist(causes[what], `a call fails for no reason: ${detail}`);
      insist(what !== 'ERR_ONCE_TIMEOUT' || !has(`${who} is late`), 'a waiter gives up without a last look');
    },
    ends: () => dropAll(`(^${who} |is behind ${who})`),
    /** For what was made long ago, so that any `ttl` has passed. */
    'time passes': () => find(/^made (.*)/).map((value) => add(`spent ${value}`)),
    'removes the run'() {
      insist(find(/(.*) uses /).length === 0, 'the run is removed while it is in use');
      rules['time passes']();
    },
    'all is cleaned up'() {
      for (const value of find(/^made (.*)/)) {
        const [place] = find(`gone ${value} by \\w+ in (.*)`);
        insist(place || has('reported'), `${value} is neither undone nor reported`);
        const wentWell = find(/^struck (.*)/).length === 0;
        if (what === 'retained' && wentWell) insist(place === 'undo', `no release has undone ${value}`);
      }
    },
  };
  rules[event]();
}
