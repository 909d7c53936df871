// What a user is told who calls `beforeAllOnce` wrongly. All mistakes share one launch.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openProject } from '../support/project.js';
import { alsoAsCommonJs } from '../support/slow.js';

/** In `says`, HERE is the line of the mistake, and DECLARED that of `product`. */
const MISTAKES = {
  'no `test`': {
    code: 'beforeAllOnce(() => {})',
    says: /HERE needs your `test` first.*Write beforeAllOnce\(test, /,
  },
  'a title that is no text': {
    code: 'beforeAllOnce(test, 7, () => {})',
    says: /HERE got a value of type number and .*Write beforeAllOnce\(test, 'An optional title'/,
  },
  'a title after the setup': {
    code: `beforeAllOnce(test, () => {}, 'hunter2')`,
    says: /HERE got a value of type function and a value of type string\. Write beforeAllOnce/,
  },
  'no setup': {
    code: `beforeAllOnce(test, 'hunter2')`,
    says: /HERE got a value of type string\. Write beforeAllOnce/,
  },
  'a value that is read too early': {
    code: 'product.value',
    says: /DECLARED was read before its setup had run.*inside a test/,
  },
  'no `.value`': {
    code: `'/products/' + product`,
    says: /DECLARED was used as text\. Add `\.value`/,
  },
  'an afterAll with no function': {
    code: 'product.afterAll()',
    says: /afterAll at HERE got nothing\. Write afterAll/,
  },
  'an afterAll whose title is no text': {
    code: 'product.afterAll(null, () => {})',
    says: /afterAll at HERE got null and .*Write afterAll\('An optional title'/,
  },
  'a second afterAll': {
    code: '[1, 2].map(() => product.afterAll(() => {}))',
    says: /DECLARED gets a second afterAll at HERE\. Do all/,
  },
  'an onCleanup with a key': {
    code: `product.onCleanup('hunter2', () => {})`,
    says: /onCleanup at HERE got a value of type string and .*Write onCleanup.*no title or key/,
  },
  'an onCleanup with a promise': {
    code: 'product.onCleanup(Promise.resolve())',
    says: /onCleanup at HERE got a promise\. Write onCleanup/,
  },
  'an onCleanup with a bad timeout': {
    code: `product.onCleanup(() => {}, { timeout: 'hunter2' })`,
    says: /DECLARED.*`timeout` must be a number/,
  },
  'a declaration inside a test': {
    code: 'beforeAllOnce(test, () => {})',
    isInTest: true,
    says: /HERE was called from a test.*top level of a file/,
  },
  'an onCleanup inside a test': {
    code: 'product.onCleanup(() => {})',
    isInTest: true,
    says: /onCleanup at HERE was called from a test.*top level of a file/,
  },
};

function lineFor([title, { code, isInTest }]) {
  const attempt = `attempt('${title}', () => ${code})`;
  return `${isInTest ? `test('${title}', () => ${attempt})` : attempt}; // ${title}`;
}

const SPEC = `function attempt(title, action) {
    try {
      action();
    } catch (error) {
      if (process.env.TEST_WORKER_INDEX) log(title + ': ' + error.code + ' ' + error.message);
    }
  }
  const product = beforeAllOnce(test, () => 1); // declared
  ${Object.entries(MISTAKES).map(lineFor).join('\n')}
  test.describe('a response', () => {
    const made = beforeAllOnce(test, () => ({ response: new (class APIResponse {})() })); // unshareable
    test('reads it', () => made.value); // read
  });`;

alsoAsCommonJs(test)('a mistake is named with its line and its fix', async (t) => {
  const project = openProject(t, { 'a.spec.ts': SPEC }).unlinkLibrary();
  const output = await project.test([], { code: 1 });

  for (const [title, { says }] of Object.entries(MISTAKES)) {
    await t.test(title, () => {
      const errors = project.events.filter((event) => event.startsWith(`${title}: `));
      const wanted = says.source
        .replace('HERE', project.placeOf(title))
        .replace('DECLARED', project.placeOf('declared'));
      assert.equal(errors.length, 1);
      assert.match(errors[0], new RegExp(`: ERR_ONCE_INVALID_ARGUMENT .*${wanted}`));
      assert.doesNotMatch(errors[0], /hunter2/);
    });
  }
  await t.test('a value that cannot be shared', () => {
    const problem = `at ${project.placeOf('unshareable')}: value\\.response is an instance of APIResponse`;
    assert.match(output, new RegExp(`${problem}\\. Return plain data.*> *\\d+ \\|[^\\n]*// read`, 's'));
  });
});
