export const FitResult = () => null;
