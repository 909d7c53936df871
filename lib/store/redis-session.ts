// One owner's link to Redis. The owner lives for as long as it is subscribed to a channel of its own. After a drop it
// must not come back as itself, so a session that has failed stays failed.
import { randomUUID } from 'node:crypto';
import { after, elapsed } from '../clock.js';
import { codeOf, invalidArgument, OnceError, toFailure } from '../errors.js';

/** The part of the `redis` client that we use, which versions 5 and 6 share. */
interface Client {
  isOpen: boolean;
  connect(): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<void>;
  sendCommand(command: string[]): Promise<unknown>;
  on(event: 'error', listener: (error: unknown) => void): void;
  unref(): void;
  destroy(): void;
}

interface Redis {
  createClient(options: object): Client;
  ErrorReply: new () => Error;
}

/** Silence is counted in ticks, not by the clock: while the process is blocked, it cannot hear an answer. */
const TICK = 100;
const SILENT_TICKS = 50;
/** Less than the shortest idle timeout that a server can have. */
const IDLE = 500;

export class Session {
  readonly channel = `worker-once:owner:${randomUUID()}`;
  /** By the name of the attempt that they wait for. */
  readonly watchers = new Map<string, () => void>();
  failure?: Error;
  readonly #url: URL;
  readonly #redis: Redis;
  readonly #clients = new Set<Client>();
  readonly #pending = new Set<(error: Error) => void>();
  /** Commands have a connection of their own, since the server drops a subscriber that it sends a large reply. */
  #commands: Promise<Client>;
  #usedAt = elapsed();
  #silence = 0;
  #ticking = false;

  constructor(url: string, project: string) {
    if (!/^rediss?:\/\//.test(url) || !URL.canParse(url) || /%(?![\da-f]{2})/i.test(url)) {
      throw invalidArgument('WORKER_ONCE_REDIS_URL must look like redis://user:password@host:6379, percent-encoded.');
    }
    this.#url = new URL(url);
    this.#redis = loadRedis(project);
    this.#commands = Promise.all([this.#connect(), this.#subscribe()]).then(([client]) => client);
  }

  /** Commands go out in the order of the calls. An error reply fails one command; anything else fails the session. */
  send(command: string[]): Promise<unknown> {
    if (this.failure) return Promise.reject(this.failure);
    // The server may have closed an idle connection, and a claim cannot safely be sent twice. So we try it out first.
    if (this.#pending.size === 0 && elapsed() - this.#usedAt > IDLE) this.#commands = this.#revive(this.#commands);
    if (this.#pending.size === 0) this.#silence = 0;
    return new Promise((resolve, reject) => {
      this.#pending.add(reject);
      this.#tick();
      const answered = (): void => {
        this.#pending.delete(reject);
        this.#usedAt = elapsed();
        this.#silence = 0;
      };
      const refused = (error: unknown): void => {
        if (!(error instanceof this.#redis.ErrorReply)) this.fail(error);
        reject(this.#explain(error));
      };
      this.#commands
        .then((client) => client.sendCommand(command).finally(answered).then(resolve, refused))
        .catch((error) => this.fail(error));
    });
  }

  /** Hangs up, which abandons all our claims. */
  fail(cause: unknown): void {
    if (this.failure) return;
    this.failure = this.#explain(cause);
    for (const reject of this.#pending) reject(this.failure);
    this.#pending.clear();
    for (const client of this.#clients) if (client.isOpen) client.destroy();
    for (const wake of this.watchers.values()) wake();
  }

  async #connect(): Promise<Client> {
    const client = this.#redis.createClient({
      url: this.#url.href,
      RESP: 2,
      disableClientInfo: true,
      commandOptions: { timeout: 0 },
      socket: { reconnectStrategy: false, connectTimeout: 0 },
    });
    client.on('error', () => {}); // The command under way reports it.
    client.unref();
    this.#clients.add(client);
    await client.connect();
    return client;
  }

  async #subscribe(): Promise<void> {
    const client = await this.#connect();
    client.on('error', (error) => this.fail(error));
    await client.subscribe(this.channel, (attempt) => this.watchers.get(attempt)?.());
  }

  async #revive(commands: Promise<Client>): Promise<Client> {
    const client = await commands;
    try {
      await client.sendCommand(['PING']);
      return client;
    } catch (error) {
      if (this.failure) throw error;
      if (client.isOpen) client.destroy();
      this.#clients.delete(client);
      return this.#connect();
    }
  }

  /** This timer, not the sockets, keeps the process alive, and only while an answer is due. */
  #tick(): void {
    if (this.#ticking || this.#pending.size === 0) return;
    this.#ticking = true;
    after(TICK, () => {
      this.#ticking = false;
      if (this.#pending.size > 0 && ++this.#silence > SILENT_TICKS) this.fail('no answer for 5 s');
      this.#tick();
    });
  }

  /** The client's errors are not passed on: they can quote the URL, and a server's can quote a command's arguments. */
  #explain(cause: unknown): Error {
    const { host, password } = this.#url;
    let reason = toFailure(cause).message.replace(/,? with args.*/s, '') || codeOf(cause);
    if (password) reason = reason.replaceAll(password, '***');
    return new Error(`Redis at ${host} failed (${reason}). Check the server and WORKER_ONCE_REDIS_URL.`);
  }
}

function loadRedis(project: string): Redis {
  let file: string;
  try {
    file = require.resolve('redis', { paths: [project, __dirname] });
  } catch {
    const problem = 'WORKER_ONCE_REDIS_URL is set, but the `redis` package is missing';
    throw new OnceError('ERR_ONCE_STORE', `${problem}. Install version 5 or 6: npm install --save-dev redis`);
  }
  return require(file);
}
