type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/** The part of pino that the libraries use. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
  child(fields: Record<string, unknown>): Logger;
}
