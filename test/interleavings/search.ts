// Tries every order of the processes' steps, with faults at every step, and merges equal states.
import { stopCoverage } from '../support/profiler.js';
import { judge, Violation } from './guarantees.js';
import { compiler, Process } from './process.js';
import { abandonAll, isOpen, perform } from './store.js';

// The simulated copies of the library add nothing to its coverage, and counting would slow the search.
stopCoverage();

const NAMES = ['Ann', 'Bob', 'Cy', 'Di', 'Ed'];
const DONE = -1;

/**
 * What a process does next depends only on its moves so far. So each such history is run once, and remembered as a
 * stop. The search then combines stops without running anything.
 */
class Stops {
  all = [];

  constructor(breakage) {
    this.compile = compiler(breakage);
  }

  add(actor, moves, live = new Process(actor, this.compile)) {
    const { events, hasTimeout, done } = live;
    const seen = { steps: live.steps.map(({ words }) => words), watched: [...live.watched], events, hasTimeout, done };
    return this.all.push({ ...seen, actor, moves, live, next: new Map() }) - 1;
  }

  async after(stop, move) {
    let { live } = stop;
    stop.live = undefined;
    if (!live) {
      live = new Process(stop.actor, this.compile);
      for (const earlier of stop.moves) await live.move(earlier);
      const steps = live.steps.map(({ words }) => words);
      if (String(steps) !== String(stop.steps)) throw new Error(`A process is not deterministic: ${steps}`);
    }
    await live.move(move);
    return this.add(stop.actor, [...stop.moves, move], live);
  }
}

/** `before` runs long ago and `after` at the end, both alone and without faults. Resolves with the number of states. */
export async function search(scenario) {
  const { before, callers, after, runs = [], faults = 1, named, retains, breakage, most = 2e6 } = scenario;
  const cast = [
    ...(before ? [{ program: before, phase: 0, run: before.run }] : []),
    ...callers.map((program, index) => ({ program, phase: 1, run: runs[index] })),
    ...(after ? [{ program: after, phase: 2 }] : []),
  ].map((one, pid) => ({ ...one, pid, named, name: NAMES[pid], run: one.run ?? 'the run', today: one.phase * 1e9 }));
  const stops = new Stops(breakage);
  const start = JSON.stringify({ at: cast.map((actor) => stops.add(actor, [])), stores: {}, facts: [], faults });
  /** How each state was first reached. A Map's loop also visits what is added, so shorter schedules come first. */
  const reached = new Map([[start, undefined]]);

  function choicesOf({ at, stores, faults: faultsLeft }, { pid, phase }) {
    const { steps, watched, hasTimeout } = stops.all[at[pid]];
    const choices = steps.map((_, index) => [pid, 'answer', index]);
    // A look that finds nothing new changes nothing, so a sleep lasts until there is news.
    if (steps.length === 0 && watched.some((place) => !isOpen(stores, place))) choices.push([pid, 'wake']);
    if (phase !== 1 || faultsLeft === 0 || steps[0]?.[0] === 'starts') return choices;
    const throws = steps.flatMap(([verb], index) => (verb === 'abandons' ? [] : [[pid, 'throw', index]]));
    return [...choices, ...throws, [pid, 'kill'], ...(hasTimeout ? [[pid, 'time out']] : [])];
  }

  function choicesIn(world) {
    const stopOf = ({ pid }) => stops.all[world.at[pid]];
    const active = cast.filter(stopOf);
    const waitsToStart = (actor) => stopOf(actor).moves.length === 0;
    // Of two equal programs, it does not matter which starts first.
    const hasTwinAhead = (actor) =>
      active.some(
        (one) => one.pid < actor.pid && one.program === actor.program && one.run === actor.run && waitsToStart(one),
      );
    const movers = active.filter((actor) => actor.phase === active[0].phase && !hasTwinAhead(actor));
    // Nor does the order of a move that others can neither notice nor change.
    const isPrivate = (actor) => {
      const { steps } = stopOf(actor);
      if (steps.length === 0) return choicesOf(world, actor)[0]?.[1] === 'wake';
      const [verb, ...place] = steps[0];
      const isFinal = verb === 'reads' && !isOpen(world.stores, place) && (!named || place[0] === 'roster');
      return steps.length === 1 && (isFinal || verb === 'asks the time of');
    };
    const next = movers.find(isPrivate);
    return (next ? [next] : movers).flatMap((actor) => choicesOf(world, actor));
  }

  async function play(world, [pid, kind, index], story) {
    const { name, phase } = cast[pid];
    const stop = stops.all[world.at[pid]];
    const tell = (...event) => judge(world, name, event);
    const words = stop.steps[index];
    const answer = kind === 'answer' && words.length > 1 ? perform(world.stores, name, words) : undefined;
    story?.push(`${name} ${describe(kind, words, answer)}`);
    if (answer?.[0] === 'open') tell('sees a holder');
    if (kind === 'answer' && words[0] === 'removes') tell('removes the run');
    if (kind === 'time out') tell('times out');
    if (kind !== 'answer' && kind !== 'wake') {
      world.faults--;
      tell('is struck');
    }
    if (kind === 'kill') abandonAll(world.stores, name);
    else {
      const move = [kind, index, answer];
      if (!stop.next.has(String(move))) stop.next.set(String(move), await stops.after(stop, move));
      world.at[pid] = stop.next.get(String(move));
      const { events, steps, done } = stops.all[world.at[pid]];
      for (const event of events) {
        story?.push(`  and ${event.join(' ').trim()}`);
        tell(...event);
      }
      if (!done) return steps.length === 0 && tell('sleeps');
    }
    // A process that is done lives on, so a claim that it has left open holds the others up.
    world.at[pid] = DONE;
    tell('ends');
    if (phase === 0) tell('time passes');
    if (phase === 2) tell('all is cleaned up', retains ? 'retained' : 'shared');
  }

  async function fail(problem, state, choice) {
    const schedule = choice ? [[state, choice]] : [];
    for (let link = reached.get(state); link; link = reached.get(link[0])) schedule.unshift(link);
    const story = [];
    for (const [from, one] of schedule) await play(JSON.parse(from), one, story).catch(() => {});
    throw new Violation(`In this order, ${problem}:\n${story.join('\n')}`);
  }

  for (const state of reached.keys()) {
    if (reached.size > most) throw new Error(`The search was cut off after ${most} states.`);
    const world = JSON.parse(state);
    const choices = choicesIn(world);
    const isStuck = !choices.some(([, kind]) => kind === 'answer' || kind === 'wake');
    if (isStuck && world.at.some((stop) => stop !== DONE)) await fail('a caller waits for ever', state);
    for (const choice of choices) {
      const next = JSON.parse(state);
      try {
        await play(next, choice);
      } catch (error) {
        if (error instanceof Violation) await fail(error.message, state, choice);
        throw error;
      }
      const json = JSON.stringify(next);
      if (!reached.has(json)) reached.set(json, [state, choice]);
    }
  }
  return reached.size;
}

function describe(kind, [verb, store, id, number] = [], answer) {
  const fixed = { kill: 'is killed', wake: 'wakes up', 'time out': 'reaches the timeout' }[kind];
  const what = [verb, number !== undefined && `attempt ${number} of`, id && `${id.split('-')[0]} in`, store];
  const step = what.filter(Boolean).join(' ');
  if (kind !== 'answer') return fixed ?? `${step}, which throws`;
  if (verb === 'claims') return `${step}: ${answer === null ? 'too late' : `gets ${answer}`}`;
  return ['counts', 'reads'].includes(verb) ? `${step}: ${answer?.[0] ?? answer ?? 'gone'}` : step;
}
