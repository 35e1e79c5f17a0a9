# Restores a scheduled backup as the first node of a release named seatkeeper. docs/guides/kubernetes.md has the steps.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: data-seatkeeper-0
spec:
  accessModes: [ReadWriteOnce]
  # storageClassName: the value of persistence.storageClass, if you set that
  resources:
    requests:
      storage: 4Gi
---
apiVersion: v1
kind: Pod
metadata:
  name: seatkeeper-restore
  labels:
    app.kubernetes.io/component: restore
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    seccompProfile:
      type: RuntimeDefault
  containers:
    - name: restore
      image: localhost/seatkeeper:0.1.2
      # Sessions that ended after the backup come back. Give --end-sessions instead to sign everyone out.
      args: [restore, /backups/BACKUP-FILE, --data-dir=/data/node, --keep-sessions]
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities:
          drop: [ALL]
      volumeMounts:
        - { name: data, mountPath: /data }
        - { name: backups, mountPath: /backups, readOnly: true }
  volumes:
    - name: data
      persistentVolumeClaim:
        claimName: data-seatkeeper-0
    - name: backups
      persistentVolumeClaim:
        claimName: seatkeeper-backup
