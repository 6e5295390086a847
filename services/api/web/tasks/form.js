export const TaskForm = () => null;
