export const TaskResult = () => null;
