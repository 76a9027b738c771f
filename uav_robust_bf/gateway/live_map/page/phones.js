// The "Connect a phone" panel, which shows each app's settings for one user.

import { byId, fill, fillPairs } from "./text.js";

/** `answer` is a promise of the gateway's phones.json. */
export async function openPhonePanel(answer) {
  const [dialog, users, apps] = ["phones", "phone-user", "phone-app"].map(byId);
  byId("close").onclick = () => dialog.close();
  dialog.showModal();
  const { body } = await answer.catch(() => ({
    body: { warning: "The vehicle does not answer, so its settings are not known.", users: [] },
  }));
  fill(byId("phone-warning"), body.warning);
  byId("phone-warning").hidden = !body.warning;
  fill(users, ...body.users.map((user) => new Option(user.name)));
  fill(apps, ...Object.keys(body.users[0]?.apps ?? {}).map((app) => new Option(app)));
  const showSteps = () => {
    const steps = body.users[users.selectedIndex]?.apps[apps.value] ?? {};
    fillPairs(byId("phone-steps"), Object.entries(steps));
  };
  users.onchange = apps.onchange = showSteps;
  showSteps();
}
