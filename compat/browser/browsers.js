// Each function opens a URL, and gives a title and a function that closes the browser.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { findCommand, outputOf, temporaryFolder } from "../shell.js";
import { load } from "../tools/index.js";

async function chromium(url) {
  const playwright = await load("playwright-core");
  const browser = await playwright.chromium.launch({
    executablePath: findCommand("chromium", "chromium-browser", "google-chrome"),
    args: [
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--disable-quic",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ],
  });
  const page = await browser.newPage();
  page.on("pageerror", (error) => console.error(error));
  await page.goto(url, { waitUntil: "commit" });
  return { title: `Chromium ${browser.version()}`, close: () => browser.close() };
}

/** These keep Firefox off the network. The page has a numeric address, so it needs no name service. */
const FIREFOX_PREFERENCES = {
  "network.dns.disabled": true,
  "network.trr.mode": 5,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
};

/** Playwright drives only its own build of Firefox, so this one is just pointed at the page. */
function firefox(url) {
  const command = findCommand("firefox-esr", "firefox");
  const profile = temporaryFolder();
  const lines = Object.entries(FIREFOX_PREFERENCES).map(([name, value]) => `user_pref("${name}", ${value});\n`);
  writeFileSync(join(profile, "user.js"), lines.join(""));
  const child = spawn(command, ["--headless", "--no-remote", "--profile", profile, url], { stdio: "ignore" });
  const exited = once(child, "exit");
  return { title: outputOf(command, ["--version"]).trim(), close: () => (child.kill(), exited) };
}

export const BROWSERS = { chromium, firefox };
