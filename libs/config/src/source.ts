import { type Logger, messageOf, repeat } from '@toolgate/core';
import { type Config, type LoadOptions, parseConfig, readConfigText } from './load.js';

/** Polling sees what file events miss: an editor's rename, a bind mount, Kubernetes swapping a link. */
const POLL_MS = 500;

/** The config as it is now. A broken edit never replaces a good one. */
export class ConfigSource {
  private config: Config;
  private text: string;
  private lastFailure?: string;
  private readonly listeners: ((config: Config) => void)[] = [];

  constructor(
    private readonly path: string,
    private readonly options: LoadOptions & { log: Logger },
  ) {
    this.text = readConfigText(path);
    this.config = this.parse();
  }

  get current(): Config {
    return this.config;
  }

  onChange(listener: (config: Config) => void): void {
    this.listeners.push(listener);
  }

  /** Reads the file now. `accept` can put off a text that has changed. */
  reload(accept: (text: string) => boolean = () => true): void {
    const { log } = this.options;
    try {
      const text = readConfigText(this.path);
      if (text === this.text || !accept(text)) return;
      this.text = text;
      this.lastFailure = undefined;
      this.config = this.parse();
    } catch (error) {
      if (messageOf(error) !== this.lastFailure)
        log.error({ reason: messageOf(error) }, 'config not reloaded');
      this.lastFailure = messageOf(error);
      return;
    }
    for (const listener of this.listeners) listener(this.config);
    log.info({ backends: [...this.config.backends.keys()] }, 'config reloaded');
  }

  /** Returns how to stop. A new text counts once two looks agree, because half a file can be a valid one. */
  watch(): () => void {
    let seen = this.text;
    const isSteady = (text: string) => seen === (seen = text);
    return repeat(
      () => POLL_MS,
      () => Promise.resolve().then(() => this.reload(isSteady)),
      (error) => this.options.log.error({ err: error }, 'config not applied'),
    );
  }

  private parse(): Config {
    const config = parseConfig(this.path, this.text, this.options);
    for (const warning of config.warnings) this.options.log.warn({}, warning);
    return config;
  }
}
