import { messageOf } from '../../common/errors.js';

/** What a cloud SDK's error says, in the same terms for all of them. */
export interface CloudFault {
  /** The HTTP status, if the service answered. */
  status: number | undefined;
  /** One line, without the parts of a URL that can hold a secret. */
  cause: string;
  /** A fault of the network or the service, which a retry may not meet. */
  isTransient: boolean;
  denied: boolean;
}

interface SdkError {
  name?: string;
  code?: string | number;
  statusCode?: number;
  response?: { status?: number };
  $metadata?: { httpStatusCode?: number };
}

const NETWORK =
  /\bE(CONN\w+|PIPE|TIMEDOUT|NOTFOUND|AI_AGAIN|\w+UNREACH)\b|TimeoutError|REQUEST_SEND|premature|hang up|aborted/i;
const TRY_AGAIN = /RequestTimeout|ConditionalRequestConflict/;
const BAD_TOKEN = /(Expired|Invalid)Token|invalid_grant|InvalidAuthenticationInfo/;

export function cloudFault(error: unknown): CloudFault {
  const { name, code, statusCode, response, $metadata } = (error ?? {}) as SdkError;
  const answered =
    $metadata?.httpStatusCode ?? statusCode ?? response?.status ?? (typeof code === 'number' ? code : undefined);
  const status = answered !== undefined && answered >= 300 ? answered : undefined;
  const line = (messageOf(error).trim().split('\n')[0] || String(code ?? name))
    .replace(/(:\/\/)[^\s/]*@/g, '$1')
    .replace(/\?\S*=\S*/g, '')
    .replace(/\.? *$/, '');
  const words = `${name} ${code} ${line}`;
  return {
    status,
    cause: (status ? `HTTP ${status}, ${line.split('. ')[0]}` : line).slice(0, 300),
    isTransient: status
      ? [408, 429].includes(status) || (status >= 500 && status !== 501) || TRY_AGAIN.test(words)
      : NETWORK.test(words),
    denied: status === 401 || status === 403 || BAD_TOKEN.test(words),
  };
}
