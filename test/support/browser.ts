// CHROMIUM names the browser if it is not on the PATH.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const OFFLINE = ['--disable-quic', '--disable-background-networking', '--disable-component-update', '--disable-sync'];

function findBrowser() {
  const names = ['chromium', 'chromium-browser', 'google-chrome'];
  const candidates = process.env.PATH.split(delimiter).flatMap((place) => names.map((name) => join(place, name)));
  const found = process.env.CHROMIUM ?? candidates.find((path) => existsSync(path));
  if (!found) throw new Error('These tests need Chromium: install it, or set CHROMIUM to its path.');
  return found;
}

export const launchBrowser = () => chromium.launch({ executablePath: findBrowser(), args: OFFLINE });
