import * as library from 'worker-once';

const send = process.send.bind(process);
// Or a peer that is alone would warn of being forked by an unknown program.
process.send = undefined;

const words = new Map();
function word(name) {
  if (!words.has(name)) {
    const entry = {};
    entry.heard = new Promise((resolve) => {
      entry.resolve = resolve;
    });
    words.set(name, entry);
  }
  return words.get(name);
}

const say = (name) => new Promise((resolve) => send({ word: name }, resolve));
const hear = (name) => word(name).heard;
/** An action that says `name`, goes on until told `end <name>`, and returns `value`. */
const hold = (name, value) => async () => {
  say(name);
  await hear(`end ${name}`);
  return value;
};
const kit = { ...library, say, hear, hold };

function describe(error) {
  if (!(error instanceof Error)) return { thrown: error };
  const { name, message, code, stack, cause, errors } = error;
  return { name, message, code, stack, cause: cause && describe(cause), errors: errors?.map(describe) };
}

process.on('message', async (message) => {
  if ('word' in message) return word(message.word).resolve();
  const { id, source, args } = message;
  try {
    send({ id, value: await new Function('require', `return ${source}`)(require)(kit, ...args) });
  } catch (error) {
    send({ id, error: describe(error) });
  }
});
hear('leave').then(() => process.channel.unref());
hear('exit').then(() => process.exit());
