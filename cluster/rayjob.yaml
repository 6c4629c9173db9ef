# kubectl apply -f cluster/rayjob.yaml, with the KubeRay operator and the image of cluster/Dockerfile.
# Only the head mounts the volume with the model and the results. A retry goes on from the checkpoint there.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: distdecomp
spec:
  entrypoint: >-
    distdecomp problem.path=/data/models/storm problem.samples=10000
    engine.address=auto out=/data/runs/storm resume=/data/runs/storm
  shutdownAfterJobFinishes: true
  backoffLimit: 3
  rayClusterSpec:
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # the head runs the driver and the coordinator
      template:
        spec:
          containers:
            - name: head
              image: distdecomp
              imagePullPolicy: IfNotPresent
              resources:
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim: {claimName: distdecomp-data}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: distdecomp
                imagePullPolicy: IfNotPresent
                resources:
                  limits: {cpu: "4", memory: 8Gi}
