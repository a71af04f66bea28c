import { UsageError } from './errors.js';

/** As for curl, the lower-case name wins. */
export function proxyVariable(name: 'HTTP_PROXY' | 'HTTPS_PROXY' | 'NO_PROXY'): string {
  return (process.env[name.toLowerCase()] || process.env[name] || '').trim();
}

/** The URL of the proxy that a variable names, or an empty string. `http://` may be left out. */
export function proxyIn(name: 'HTTP_PROXY' | 'HTTPS_PROXY'): string {
  const value = proxyVariable(name);
  const url = value === '' || value.includes('://') ? value : `http://${value}`;
  if (url === '' || (URL.canParse(url) && /^https?:/i.test(url))) return url;
  // The value is not repeated, since it may hold a password.
  throw new UsageError(`${name} must be a URL such as http://proxy.example:3128.`);
}
