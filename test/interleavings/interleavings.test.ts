import { test } from 'node:test';
import { slowTest } from '../support/slow.js';
import { LARGE, QUICK } from './scenarios.js';
import { search } from './search.js';

for (const [scenarios, declare] of [
  [QUICK, test],
  [LARGE, slowTest],
]) {
  for (const [title, scenario] of Object.entries(scenarios)) {
    declare(`in every order: ${title}`, async (t) => t.diagnostic(`${await search(scenario)} states`));
  }
}
