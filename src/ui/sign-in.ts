import type { Reply } from './reply.js';

export const NO_TOKEN =
  'This needs the token: open the address that "ingot ui" or "ingot dev" printed, or send the token as "Authorization: Bearer".';

const escaped = (text: string): string => text.replace(/[&<>"]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** The form sends the token to the address that was asked for. */
export function signInPage(parameters: URLSearchParams): Reply {
  const kept = [...parameters]
    .filter(([name]) => name !== 'token')
    .map(([name, value]) => `<input type="hidden" name="${escaped(name)}" value="${escaped(value)}">`);
  const body = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in · Ingot</title>
<link rel="icon" href="/_/icon.svg">
<link rel="stylesheet" href="/_/style.css">
<main>
  <form class="card sign-in">
    <h1>Sign in to Ingot</h1>
    <p class="quiet">Open the address that <code>ingot ui</code> or <code>ingot dev</code> printed, or enter its token.</p>
    ${kept.join('')}
    ${parameters.has('token') ? '<p class="problem" role="alert">That token is not valid here.</p>' : ''}
    <label class="field grow"><span>Token</span><input type="password" name="token" required autofocus></label>
    <div class="actions"><button class="primary">Sign in</button></div>
  </form>
</main>
</html>`;
  return { type: 'text/html', body };
}
