export const ModelForm = () => null;
