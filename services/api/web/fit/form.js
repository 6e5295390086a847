export const FitForm = () => null;
