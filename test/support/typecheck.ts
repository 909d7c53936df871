import assert from 'node:assert/strict';
import path from 'node:path';
import { Lab } from './lab.js';
import { checkout, tsc } from './paths.js';
import { expectExit, Project } from './project.js';

/** Insists that a user's files compile against the built package. */
export async function compiles(t, files, options = {}) {
  const typeRoots = [path.join(checkout, 'node_modules/@types')];
  const defaults = { module: 'node16', strict: true, noEmit: true, types: ['node'], typeRoots, skipLibCheck: true };
  const config = JSON.stringify({ compilerOptions: { ...defaults, ...options } });
  const project = new Project(new Lab(t), { ...files, 'tsconfig.json': config });
  assert.equal(await expectExit(project.node([tsc])), '');
}
