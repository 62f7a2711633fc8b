/** One part of an answer in text or HTML. A string is shown exactly as it is. */
export type Block = string | { heading: string } | { label: string; url: string };
