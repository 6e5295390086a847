export const KeyButton = () => null;
