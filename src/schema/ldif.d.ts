declare module 'ldif' {
  interface Line {
    readonly attribute: { readonly attribute: string };
    readonly value: { readonly value: string };
  }
  const ldif: { parse(text: string): { readonly entries: readonly { readonly attributes: readonly Line[] }[] } };
  export default ldif;
}
