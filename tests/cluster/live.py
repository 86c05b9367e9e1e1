"""Sites whose files a test of a live job changes, and the answers that it must come to."""
import numpy as np

from reference import assert_fits, glm, sample


def settled(rows, absent=()):
    return lambda estimate: estimate["settled"] and (estimate["model"]["rows"], estimate["absent"]) == (
        rows, list(absent))


def lines_of(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows.tolist())


class Sites:
    HEADER = "a,b,c,y\n"

    def __init__(self, cluster, folder, count, model="linear", rows=60, flags=lambda site: []):
        """With a cluster, starts it and a node for each file."""
        self.cluster, self.model = cluster, model
        self.unused = np.column_stack(sample(model, 1, count * rows + 1000, 3))
        self.files = [folder / f"site-{site}.csv" for site in range(count)]
        self.rows = [self.draw(rows) for _ in self.files]
        for file, own in zip(self.files, self.rows):
            file.write_text(self.HEADER + lines_of(own))
        if cluster:
            cluster.start()
            for site, file in enumerate(self.files):
                cluster.add_node("--data", file, *flags(site))
            cluster.await_nodes()

    def draw(self, count):
        drawn, self.unused = self.unused[:count], self.unused[count:]
        return drawn

    def write(self, site, text):
        with self.files[site].open("a") as file:
            file.write(text)

    def append(self, site, count):
        self.rows[site] = np.r_[self.rows[site], more := self.draw(count)]
        self.write(site, lines_of(more))

    def pooled(self, among=None):
        return np.concatenate([self.rows[site] for site in among or range(len(self.rows))])

    def answer(self, among):
        rows = self.pooled(among)
        return glm(self.model, rows[:, :-1], rows[:, -1])[0]

    def submit(self, *flags):
        job = self.cluster.submit("--live", f"--model={self.model}", *flags)
        for node in self.cluster.nodes:
            self.await_answer(job, node)
        return job

    def await_answer(self, job, node=None, among=None, absent=()):
        """Rows may have changed with their count the same, so this waits for the right coefficients too."""
        x, w = self.pooled(among)[:, :-1], self.answer(among)
        estimate = self.cluster.await_estimate(
            job, lambda one: settled(len(x), absent)(one) and np.allclose(one["model"]["coefficients"], w[1:], 1e-3, 0),
            node)
        if not absent:
            assert_fits(estimate["model"], x, w)
        return estimate
