// Checks the history of a random suite against what `beforeAllOnce` promises.

/** Returns a line for each broken promise. `events` are in the order in which they happened. */
export function findViolations(declarations, events, warnings) {
  const violations = [];
  const insist = (holds, problem) => holds || violations.push(problem);
  const cleanedBy = new Map();

  for (const { event, ...fields } of events) {
    const { asked, value } = fields;
    if (value) insist(value.owner === asked, `${asked} got the value of another, ${value.owner}`);
    if (event === 'made') {
      insist(!fields.on.some((id) => cleanedBy.has(id)), `${fields.owner} was built on a cleaned value`);
    }
    if (event === 'seen') {
      insist(!cleanedBy.has(value.id), `a test saw a cleaned value of ${asked}`);
      insist(String(value.on) === String(fields.outer), `${asked} was built on another outer value than its test has`);
      insist(!value.isBad || fields.status === 'failed', `a test passed on a failed value of ${asked}`);
    }
    if (event === 'cleaned') {
      insist(!cleanedBy.has(value.id), `a value of ${asked} was cleaned twice`);
      const isLate = fields.by === 'onCleanup' && value.on.some((id) => cleanedBy.get(id) === 'onCleanup');
      insist(!isLate, `${asked} was cleaned after its parent`);
      cleanedBy.set(value.id, fields.by);
    }
  }

  const dueWarnings = new Set();
  for (const [name, { mention, cleanups, outer }] of Object.entries(declarations)) {
    const [began, made] = ['began', 'made'].map((kind) =>
      events.filter(({ event, owner }) => event === kind && owner === name),
    );
    const hasPair = [name, ...outer].some((one) => declarations[one].cleanups.includes('afterAll'));
    insist(hasPair || made.filter(({ isBad }) => !isBad).length <= 1, `${name} was made more than once`);
    if (cleanups.length === 0) continue;
    const isLeft = made.some(({ id }) => !cleanedBy.has(id));
    insist(!isLeft || !cleanups.includes('onCleanup'), `a value of ${name} never reached its handler`);
    if (isLeft) dueWarnings.add(`${mention} was not undone`);
    if (began.length > made.length) dueWarnings.add(`${mention} was cut short`);
  }

  const gistOf = (line) => line.replace(/kit\.ts:\d+/, 'kit.ts').match(/beforeAllOnce .*? was (not undone|cut short)/);
  const printed = new Set(warnings.map((line) => gistOf(line)?.[0] ?? line));
  for (const warning of dueWarnings) insist(printed.has(warning), `nothing warned that the ${warning}`);
  for (const warning of printed) insist(dueWarnings.has(warning), `a needless warning: ${warning}`);
  return violations;
}
