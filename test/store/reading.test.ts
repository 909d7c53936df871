// A reader is stopped between two of its calls, while the attempt changes under it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { faulty, Lab, pauseAt } from '../support/lab.js';
import { slowTest } from '../support/slow.js';

test('a reader gets the result of an owner that settles and dies while it is being read', async (t) => {
  const lab = new Lab(t);
  const [maker, reader] = await lab.peers(2, faulty('calls'));
  const made = maker.run(({ sharedValue, hold }) => sharedValue('k', hold('in', 'first')));
  await maker.heard('in');
  const goOn = await pauseAt(lab, reader, 'readFileSync', /owner\.json$/);
  const value = reader.run(({ sharedValue }) => sharedValue('k', () => 'made again'));
  await reader.printed(/paused/);
  maker.say('end in');
  await made;
  await maker.kill();
  goOn();
  assert.equal(await value, 'first');
});

test('a kept value that is being erased never looks as if its living maker were still at work', async (t) => {
  const lab = new Lab(t);
  const [maker, reader, refresher] = await lab.peers(3, faulty('calls', { alone: true }));
  const keep = ({ sharedValue }, value, isStale) =>
    sharedValue('k', () => value, { persist: true, valid: () => !isStale, timeout: 0 });
  await maker.run(keep, 'old');
  const readOn = await pauseAt(lab, reader, 'existsSync', /cache.*\.0.result\.json$/);
  const value = reader.run(keep, 'of the reader');
  await reader.printed(/paused/);
  // This call comes just after the result is deleted.
  const eraseOn = await pauseAt(lab, refresher, 'existsSync', /cache.*\.0\.draft$/);
  refresher.run(keep, 'new', true);
  await refresher.printed(/paused/);
  readOn();
  await assert.rejects(value, { code: 'ERR_ONCE_TIMEOUT', message: new RegExp(`held by pid ${refresher.pid}\\.`) });
  eraseOn();
});

slowTest('on Windows, a finished setup outlasts a virus scanner that holds its result for 3 s', async (t) => {
  const value = await new Lab(t).peer(faulty('calls')).run(({ sharedValue }) =>
    sharedValue('k', () => {
      Object.defineProperty(process, 'platform', { value: 'win32' });
      const until = Date.now() + 3000;
      globalThis.atCall = (name) => {
        if (name === 'renameSync' && Date.now() < until) throw Object.assign(new Error('held'), { code: 'EPERM' });
      };
      return 'finished';
    }),
  );
  assert.equal(value, 'finished');
});
