declare module '@ldapjs/protocol' {
  const protocol: {
    readonly resultCodes: Readonly<Record<string, number>>;
    readonly operations: Readonly<Record<string, number>>;
    resultCodeToName(code: number): string | undefined;
  };
  export default protocol;
}
