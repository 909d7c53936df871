/**
 * Checks a history, whose lines are in the order in which they happened. `<worker> doomed` is written just before a
 * kill: from then on the worker may be replaced, but if it writes again after that, it was replaced alive.
 */
export function check(text) {
  const violations = [];
  const holders = new Map();
  const values = new Map();
  /** For each key, the value that was made last. */
  const current = new Map();
  const askedAt = new Map();
  const doomed = new Set();
  const replaced = new Set();
  /** For each `retain` key, the workers that use its value. */
  const users = new Map();
  const undone = new Set();
  const counts = { turns: 0, takeovers: 0 };

  for (const [time, line] of text.split('\n').slice(0, -1).entries()) {
    const [worker, event, resource, id] = line.split(' ');
    const value = values.get(`${resource} ${id}`);
    const wrong = (problem) => violations.push(`${problem}: ${line}`);
    if (replaced.has(worker)) wrong('was replaced while alive');
    if (event === 'doomed') doomed.add(worker);
    else if (event === 'leave') holders.delete(resource);
    else if (event === 'asked') askedAt.set(worker, time);
    else if (event === 'enter') {
      const holder = holders.get(resource);
      if (doomed.has(holder)) {
        replaced.add(holder);
        counts.takeovers++;
      } else if (holder) wrong(`worker ${holder} is inside`);
      holders.set(resource, worker);
      if (!/^(key|retained)/.test(resource)) counts.turns++;
    } else if (event === 'hold') {
      if (undone.has(id)) wrong('used after its undo');
      users.set(resource, (users.get(resource) ?? new Set()).add(worker));
    } else if (event === 'drop') users.get(resource).delete(worker);
    else if (event === 'undo' || event === 'built') {
      for (const user of users.get(resource) ?? []) {
        if (doomed.has(user)) replaced.add(user);
        else wrong(`worker ${user} still uses it`);
      }
      if (undone.has(id)) wrong('undone twice');
      if (event === 'undo') undone.add(id);
    } else if (event === 'made') {
      const old = current.get(resource);
      // Only a refusal, or a death before anybody got the value, allows another.
      if (old && !old.refused && (old.got || !doomed.has(old.maker))) wrong('made again');
      if (old) old.replacedAt = old.refused ? time : -1;
      current.set(resource, { maker: worker });
      values.set(`${resource} ${id}`, current.get(resource));
    } else if (!value) wrong('never made');
    else if (value.replacedAt < askedAt.get(worker)) wrong('replaced before it was asked for');
    else value[event] = true;
  }
  return { violations, keys: current.size, undos: undone.size, kills: doomed.size, ...counts };
}
