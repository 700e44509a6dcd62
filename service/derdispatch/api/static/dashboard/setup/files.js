// Sending a file to the service's readers, and showing what they said.

import { Failure } from "../api.js";
import { el } from "../dom.js";
import { choice } from "../forms.js";

// In base64 it must fit in a request's 8 MB.
const MOST_BYTES = 6e6;
export const READING_SECONDS = 180;

/** The file that is chosen in an input, as the service takes it. */
export async function chosenFile(input) {
  const [file] = input.files;
  if (!file) return undefined;
  if (file.size > MOST_BYTES)
    throw new Failure(`${file.name} is over 6 MB. Cut it to what is needed, or zip it.`, 413);
  const url = await new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result);
    reader.onerror = () => reject(new Failure(`${file.name} has changed or gone. Choose it again.`, 400));
    reader.readAsDataURL(file);
  });
  return { name: file.name.slice(-200), base64: file.size ? url.slice(url.lastIndexOf(",") + 1) : "" };
}

export const decimalChoice = () =>
  choice("Decimal mark (--decimal)", "decimal", [
    ["", "As the file shows"],
    ["point", "Point: 1,234.5"],
    ["comma", "Comma: 1.234,5"],
  ]);

export const remarks = (level, lines) =>
  el(
    "ul.alerts",
    lines.map((line) => el(`li.${level}`, el("span.sign"), el("span", line))),
  );
