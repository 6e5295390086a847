export const PolicyForm = () => null;
