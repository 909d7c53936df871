// Installations with another protocol share no run. test/compat/protocol.ts tries the real 0.6.0.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { Lab, onBothStores } from '../support/lab.js';
import { expectExit, Project, warningsIn } from '../support/project.js';

const REFUSAL = /ERR_ONCE_STORE Another version of worker-once uses this run\. Keep one version/;

/** `second-copy` has the next protocol. Each script gets `ask(installation, key)`, and can `start` another script. */
function withNextProtocol(lab) {
  const project = new Project(lab, {}).addSecondCopy();
  const file = project.path('node_modules/second-copy/dist/installations.js');
  fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace(/PROTOCOL = (\d+)/, 'PROTOCOL = $1 + 1'));
  const prelude = `const ask = (name, key) => require(name).sharedValue(key, () => console.log('made by ' + name))
    .catch((error) => console.log(error.code, error.message));`;
  const run = (code) => expectExit(project.node(['-e', prelude + code]));
  return { prelude, run };
}

test('two in one process are both refused, before they make data', async (t) => {
  const { run } = withNextProtocol(new Lab(t));
  const output = await run(`require('second-copy'); ask('worker-once', 'a'); ask('second-copy', 'b');`);
  assert.match(output, new RegExp(`^(${REFUSAL.source}.*\\n){2}$`));
});

test("a child is refused if its runner's note has another protocol", async (t) => {
  const { prelude, run } = withNextProtocol(new Lab(t));
  const child = JSON.stringify(`${prelude} ask('worker-once', 'a');`);
  const output = await run(`require('second-copy');
    require('node:child_process').execFileSync(process.execPath, ['-e', ${child}], { stdio: 'inherit' });`);
  assert.match(output, REFUSAL);
  assert.doesNotMatch(output, /made by/);
});

onBothStores('a named run of another protocol', (open, slowOnRedis) => {
  slowOnRedis('gives no value, and gets no handler called', async (t) => {
    const lab = await open(t);
    lab.env.WORKER_ONCE_RUN_ID = 'run';
    const { run } = withNextProtocol(lab);
    await run(`ask('second-copy', 'a');`);
    assert.match(await run(`ask('worker-once', 'a');`), new RegExp(`^${REFUSAL.source}`));
    const output = await run(`const { cleanup, onCleanup } = require('worker-once');
      onCleanup('a', () => console.log('called'));
      cleanup().catch((error) => console.log(error.message));`);
    assert.match(output, /Another version of worker-once/);
    assert.doesNotMatch(output, /^called/m);
  });
});

test('a dead run of another protocol is left to its own installation', async (t) => {
  const { run } = withNextProtocol(new Lab(t));
  await run(`require('second-copy').onCleanup('left', () => {}); ask('second-copy', 'left');`);
  assert.deepEqual(warningsIn(await run(`ask('worker-once', 'a');`)), []);
  assert.match(warningsIn(await run(`ask('second-copy', 'a');`)).join(), /an earlier run .*"left"/);
});
