// Connects one owner to Redis. The owner counts as alive for as long as it is subscribed to a channel of its own. After
// a drop, others may have taken over its claims, so it must not come back as itself: a connection that has failed stays
// failed.
import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { isIP } from 'node:net';
import { setInterval } from 'node:timers';
import { setTimer } from '../../clock.js';
import { codeOf, errorToText, invalidArgument, OnceError } from '../../errors.js';

/**
 * The `redis` package is the user's own, so only its types are imported here. We use only what versions 5 and 6 share.
 */
type Redis = typeof import('redis');
type Empty = Record<never, never>;
type Client = import('redis').RedisClientType<Empty, Empty, Empty, 2>;

/**
 * The server's silence is counted in ticks of a timer and not by the clock, since a blocked process cannot hear an
 * answer.
 */
const TICK = 100;
const SILENT_TICKS = 50;
/**
 * A NAT forgets a socket that is idle for some minutes, so we send pings. The client's own ping would keep the process
 * alive.
 */
const PING_INTERVAL = 20_000;

/**
 * A stray `/`, `#` or `?` in a password would make part of it the host, and errors print the host. So such a URL is
 * refused.
 */
const URL_SHAPE = /^rediss?:\/\/([^/?#%]|%[\da-f]{2})+(\/\d*)?(\?[^@]*)?$/i;

export class Connection {
  readonly channel = `worker-once:owner:${randomUUID()}`;
  /** Emits the id of each attempt whose end the server has announced to us. */
  readonly hints = new EventEmitter().setMaxListeners(0);
  failure?: Error;
  readonly #url: URL;
  readonly #redis: Redis;
  readonly #clients = new Set<Client>();
  readonly #pending = new Set<(error: Error) => void>();
  /** Commands have a socket of their own, since the server drops a subscriber to which it has to send a large reply. */
  #commands: Promise<Client>;
  #silence = 0;
  #ticking = false;

  constructor(url: string, project: string) {
    if (!URL_SHAPE.test(url) || !URL.canParse(url)) {
      throw invalidArgument('WORKER_ONCE_REDIS_URL must look like redis://user:password@host:6379, percent-encoded.');
    }
    this.#url = new URL(url);
    this.#redis = loadRedis(project);
    this.#commands = Promise.all([this.#connect(), this.#subscribe()]).then(([client]) => client);
    // A ping's answer does not matter. If its socket is gone, the next command finds that out.
    const ping = (client: Client): void => {
      if (client.isOpen) client.sendCommand(['PING']).catch(() => {});
    };
    setInterval(() => this.#clients.forEach(ping), PING_INTERVAL).unref();
  }

  /** Commands go out in the order of the calls. An error reply fails one command; all else fails the connection. */
  send<T>(command: string[]): Promise<T> {
    if (this.failure) return Promise.reject(this.failure);
    if (this.#pending.size === 0) this.#silence = 0;
    return new Promise((resolve, reject) => {
      this.#pending.add(reject);
      this.#tick();
      this.#deliver<T>(command)
        .finally(() => {
          this.#pending.delete(reject);
          this.#silence = 0;
        })
        .then(resolve, (error) => reject(this.#explain(error)));
    });
  }

  /**
   * The server may close the socket for commands if it was idle or our process was blocked. So we open another and send
   * again, which every script allows for.
   */
  async #deliver<T>(command: string[], triesLeft = 2): Promise<T> {
    const connection = this.#commands;
    let client: Client | undefined;
    try {
      client = await connection;
      return await client.sendCommand<T>(command);
    } catch (error) {
      if (client && error instanceof this.#redis.ErrorReply) throw error;
      if (!client || triesLeft === 0 || this.failure) throw this.fail(error);
      if (connection === this.#commands) this.#commands = this.#connect();
      return this.#deliver(command, triesLeft - 1);
    }
  }

  /** Hangs up for good, which abandons all our claims. Returns the error to report. */
  fail(cause: unknown): Error {
    if (this.failure) return this.failure;
    this.failure = this.#explain(cause);
    for (const reject of this.#pending) reject(this.failure);
    this.#pending.clear();
    for (const client of this.#clients) if (client.isOpen) client.destroy();
    for (const attempt of this.hints.eventNames()) this.hints.emit(attempt);
    return this.failure;
  }

  async #connect(): Promise<Client> {
    const { protocol, hostname } = this.#url;
    // Some hosts route by the TLS server name, which must not be an address.
    const hasName = protocol === 'rediss:' && !isIP(hostname.replace(/^\[|\]$/g, ''));
    const client = this.#redis.createClient({
      url: this.#url.href,
      RESP: 2,
      disableClientInfo: true,
      commandOptions: { timeout: 0 },
      socket: { reconnectStrategy: false, connectTimeout: 0, ...(hasName && { servername: hostname }) },
    });
    // The next command reports the error. Without a listener, it would end the process.
    client.on('error', () => {
      if (!client.isOpen) this.#clients.delete(client);
    });
    client.unref();
    this.#clients.add(client);
    await client.connect();
    return client;
  }

  async #subscribe(): Promise<void> {
    const client = await this.#connect();
    client.on('error', (error) => this.fail(error));
    await client.subscribe(this.channel, (attempt) => this.hints.emit(attempt));
  }

  /**
   * Counts the server's silence. This timer, and not the sockets, keeps the process alive, and only while an answer is
   * due.
   */
  #tick(): void {
    if (this.#ticking || this.#pending.size === 0) return;
    this.#ticking = true;
    setTimer(TICK, () => {
      this.#ticking = false;
      if (this.#pending.size === 0) return;
      this.#silence++;
      if (this.#silence > SILENT_TICKS) this.fail('no answer for 5 s');
      this.#tick();
    });
  }

  /** The client's errors are not passed on: they can quote the URL, and a server's can quote a command's arguments. */
  #explain(cause: unknown): Error {
    const { host, password } = this.#url;
    let reason = errorToText(cause).message.replace(/,? with args.*/s, '') || codeOf(cause);
    if (password) reason = reason.replaceAll(password, '***');
    return new Error(`Redis at ${host} failed (${reason}). Check the server and WORKER_ONCE_REDIS_URL.`);
  }
}

function loadRedis(project: string): Redis {
  let problem = 'is missing';
  try {
    const find = (name: string): string => require.resolve(name, { paths: [project, __dirname] });
    const { version } = require(find('redis/package.json'));
    if (Number.parseInt(version, 10) >= 5) return require(find('redis'));
    problem = `has version ${version}, which is too old`;
  } catch (error) {
    if (codeOf(error) !== 'MODULE_NOT_FOUND') throw error;
  }
  const fix = 'Install version 5 or 6: npm install --save-dev redis@6';
  throw new OnceError('ERR_ONCE_STORE', `WORKER_ONCE_REDIS_URL is set, but the \`redis\` package ${problem}. ${fix}`);
}
