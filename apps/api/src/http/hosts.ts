export const hostOf = (url: string) =>
  URL.canParse(url) ? new URL(url).hostname.replace(/^\[|\]$/g, '') : '';
export const isLoopback = (host: string) => ['localhost', '127.0.0.1', '::1'].includes(host);
