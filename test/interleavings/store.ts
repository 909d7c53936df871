// A store in memory. A process asks for each step, and the search decides when it happens.

/** The process's side. It gives no hints, since polling is the guarantee. */
export function storeThrough(name, step, watched, load) {
  const present = (answer, series) => {
    if (!answer) throw new (load('store/errors.js').Removed)(series);
    return answer;
  };
  return {
    count: ({ id }) => step('counts', name, id),
    async claim(series, wanted, fields) {
      const number = await step('claims', name, series.id, wanted, intern(fields));
      if (number === null) return undefined;
      const end = (verb, record) => step(verb, name, series.id, number, record && intern(record));
      return {
        number,
        settle: async (result) => void present(await end('settles', result && { ...fields, ...result }), series),
        abandon: (note) => end('abandons', note && { ...fields, ...note }),
      };
    },
    async read(series, number) {
      const [state, record] = present(await step('reads', name, series.id, number), series);
      return { series, number, state, record: JSON.parse(records[record]) };
    },
    watch({ series, number }) {
      const place = [name, series.id, number];
      watched.add(place);
      return () => watched.delete(place);
    },
    hintsArePrompt: () => false,
    order: () => step('asks the time of', name),
    list: async () => (await step('lists', name)).map(load('store/series.js').parseId),
    removeAll: () => step('removes', name),
    // Reading an erased result is a matter of the file store.
    eraseResults() {},
  };
}

/** Records go by number, which keeps a state of the search small. */
const records = [''];
const numbers = new Map();

function intern(record) {
  const json = JSON.stringify(record);
  if (!numbers.has(json)) numbers.set(json, records.push(json) - 1);
  return numbers.get(json);
}

/** The search's side. An attempt is `[state, record, owner]`. */
export function perform(stores, who, [verb, name, id, number, record]) {
  stores[name] ??= {};
  const attempts = stores[name][id] ?? [];
  if (verb === 'asks the time of') return 0;
  if (verb === 'counts') return attempts.length;
  if (verb === 'reads') return attempts[number]?.slice(0, 2) ?? null;
  if (verb === 'lists') return Object.keys(stores[name]);
  if (verb === 'removes') return delete stores[name];
  if (verb === 'claims') {
    if (typeof number === 'number' && number !== attempts.length) return null;
    stores[name][id] = attempts;
    return attempts.push(['open', record, who]) - 1;
  }
  if (attempts[number]?.[2] !== who) return false;
  end(attempts[number], verb === 'settles' ? 'settled' : 'abandoned', record);
  return true;
}

/** Only messages say whose an ended attempt was. Without that, many more states are equal. */
function end(attempt, state, record = attempt[1]) {
  attempt.splice(0, 3, state, intern({ ...JSON.parse(records[record]), pid: 0, processId: '' }));
}

export const isOpen = (stores, [name, id, number]) => stores[name]?.[id]?.[number]?.[0] === 'open';

export function abandonAll(stores, who) {
  for (const attempt of Object.values(stores).flatMap(Object.values).flat()) {
    if (attempt[2] === who) end(attempt, 'abandoned');
  }
}
