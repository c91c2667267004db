/* The part of libiec61850 1.6 that the server uses, as cffi reads it. Nothing checks these
 * declarations against the library at run time. An enumeration lists only the members in use. */

typedef struct sClientConnection *ClientConnection;
typedef struct sIedServer *IedServer;
typedef struct sIedServerConfig *IedServerConfig;
typedef struct sMmsServer *MmsServer;
typedef struct sMmsServerConnection *MmsServerConnection;
typedef struct sTLSConfiguration *TLSConfiguration;
typedef void *ControlAction;

typedef struct sDataAttribute DataAttribute;
typedef struct sDataObject DataObject;
typedef struct sDataSet DataSet;
typedef struct sDataSetEntry DataSetEntry;
typedef struct sGSEControlBlock GSEControlBlock;
typedef struct sIedModel IedModel;
typedef struct sLogicalDevice LogicalDevice;
typedef struct sLogicalNode LogicalNode;
typedef struct sMmsValue MmsValue;
typedef struct sModelNode ModelNode;
typedef struct sPhyComAddress PhyComAddress;
typedef struct sReportControlBlock ReportControlBlock;

/* iec61850_common.h */

#define IEC_61850_EDITION_2 1

#define TRG_OPT_DATA_CHANGED 1
#define TRG_OPT_QUALITY_CHANGED 2
#define TRG_OPT_INTEGRITY 8
#define TRG_OPT_GI 16

typedef enum { ACSI_CLASS_GoCB = 7 } ACSIClass;
typedef enum { CONTROL_MODEL_DIRECT_NORMAL = 1 } ControlModel;

typedef enum {
    ADD_CAUSE_NOT_SUPPORTED = 1,
    ADD_CAUSE_BLOCKED_BY_MODE = 8,
    ADD_CAUSE_NO_ACCESS_AUTHORITY = 20
} ControlAddCause;

typedef enum {
    IEC61850_FC_ST = 0,
    IEC61850_FC_MX = 1,
    IEC61850_FC_SP = 2,
    IEC61850_FC_SV = 3,
    IEC61850_FC_CF = 4,
    IEC61850_FC_DC = 5,
    IEC61850_FC_SE = 7,
    IEC61850_FC_EX = 11,
    IEC61850_FC_CO = 12
} FunctionalConstraint;

/* iec61850_model.h */

typedef enum {
    IEC61850_BOOLEAN = 0,
    IEC61850_INT32 = 3,
    IEC61850_INT8U = 6,
    IEC61850_FLOAT32 = 10,
    IEC61850_ENUMERATED = 12,
    IEC61850_OCTET_STRING_64 = 13,
    IEC61850_VISIBLE_STRING_129 = 19,
    IEC61850_VISIBLE_STRING_255 = 20,
    IEC61850_TIMESTAMP = 22,
    IEC61850_QUALITY = 23,
    IEC61850_CHECK = 24,
    IEC61850_CONSTRUCTED = 27
} DataAttributeType;

/* iec61850_dynamic_model.h */

IedModel *IedModel_create(const char *name);
LogicalDevice *LogicalDevice_create(const char *name, IedModel *parent);
LogicalNode *LogicalNode_create(const char *name, LogicalDevice *parent);
DataObject *DataObject_create(const char *name, ModelNode *parent, int arrayElements);
DataAttribute *DataAttribute_create(const char *name, ModelNode *parent, DataAttributeType type,
                                    FunctionalConstraint fc, uint8_t triggerOptions,
                                    int arrayElements, uint32_t sAddr);
DataSet *DataSet_create(const char *name, LogicalNode *parent);
DataSetEntry *DataSetEntry_create(DataSet *dataSet, const char *variable, int index,
                                  const char *component);
ReportControlBlock *ReportControlBlock_create(const char *name, LogicalNode *parent,
                                              const char *rptId, bool isBuffered,
                                              const char *dataSetName, uint32_t confRef,
                                              uint8_t trgOps, uint8_t options, uint32_t bufTm,
                                              uint32_t intgPd);
GSEControlBlock *GSEControlBlock_create(const char *name, LogicalNode *parent, const char *appId,
                                        const char *dataSet, uint32_t confRev, bool fixedOffs,
                                        int minTime, int maxTime);
void GSEControlBlock_addPhyComAddress(GSEControlBlock *self, PhyComAddress *phyComAddress);
PhyComAddress *PhyComAddress_create(uint8_t vlanPriority, uint16_t vlanId, uint16_t appId,
                                    uint8_t dstAddress[]);

/* iec61850_server.h */

typedef enum { ACCESS_POLICY_DENY = 1 } AccessPolicy;
typedef enum { CONTROL_ACCEPTED = -1, CONTROL_OBJECT_ACCESS_DENIED = 3 } CheckHandlerResult;
typedef enum { CONTROL_RESULT_FAILED = 0, CONTROL_RESULT_OK = 1 } ControlHandlerResult;
typedef enum { IEC61850_CB_ACCESS_TYPE_READ = 0 } IedServer_ControlBlockAccessType;

typedef CheckHandlerResult (*ControlPerformCheckHandler)(ControlAction action, void *parameter,
                                                         MmsValue *ctlVal, bool test,
                                                         bool interlockCheck);
typedef ControlHandlerResult (*ControlHandler)(ControlAction action, void *parameter,
                                               MmsValue *ctlVal, bool test);
typedef bool (*IedServer_ControlBlockAccessHandler)(void *parameter, ClientConnection connection,
                                                    ACSIClass acsiClass, LogicalDevice *ld,
                                                    LogicalNode *ln, const char *objectName,
                                                    const char *subObjectName,
                                                    IedServer_ControlBlockAccessType accessType);

IedServerConfig IedServerConfig_create(void);
void IedServerConfig_setEdition(IedServerConfig self, uint8_t edition);
void IedServerConfig_setMaxMmsConnections(IedServerConfig self, int maxConnections);
void IedServerConfig_enableDynamicDataSetService(IedServerConfig self, bool enable);
void IedServerConfig_enableLogService(IedServerConfig self, bool enable);
void IedServerConfig_enableFileService(IedServerConfig self, bool enable);
void IedServerConfig_setFileServiceBasePath(IedServerConfig self, const char *basepath);
void IedServerConfig_useIntegratedGoosePublisher(IedServerConfig self, bool enable);

IedServer IedServer_createWithConfig(IedModel *dataModel, TLSConfiguration tlsConfiguration,
                                     IedServerConfig serverConfiguration);
void IedServer_setServerIdentity(IedServer self, const char *vendor, const char *model,
                                 const char *revision);
void IedServer_setLocalIpAddress(IedServer self, const char *localIpAddress);
void IedServer_setWriteAccessPolicy(IedServer self, FunctionalConstraint fc, AccessPolicy policy);
void IedServer_setPerformCheckHandler(IedServer self, DataObject *node,
                                      ControlPerformCheckHandler handler, void *parameter);
void IedServer_setControlHandler(IedServer self, DataObject *node, ControlHandler handler,
                                 void *parameter);
void IedServer_setControlBlockAccessHandler(IedServer self,
                                            IedServer_ControlBlockAccessHandler handler,
                                            void *parameter);
MmsServer IedServer_getMmsServer(IedServer self);
void IedServer_enableGoosePublishing(IedServer self);
void IedServer_start(IedServer self, int tcpPort);
bool IedServer_isRunning(IedServer self);
void IedServer_lockDataModel(IedServer self);
void IedServer_unlockDataModel(IedServer self);
MmsValue *IedServer_getAttributeValue(IedServer self, DataAttribute *dataAttribute);
void IedServer_updateAttributeValue(IedServer self, DataAttribute *dataAttribute, MmsValue *value);
void IedServer_updateCtlModel(IedServer self, DataObject *ctlObject, ControlModel value);

void ControlAction_setAddCause(ControlAction self, ControlAddCause addCause);
ClientConnection ControlAction_getClientConnection(ControlAction self);
const char *ClientConnection_getPeerAddress(ClientConnection self);

/* mms_common.h */

typedef enum { MMS_ERROR_NONE = 0, MMS_ERROR_FILE_FILE_ACCESS_DENIED = 96 } MmsError;

/* mms_server.h */

typedef enum {
    MMS_FILE_ACCESS_TYPE_READ_DIRECTORY = 0,
    MMS_FILE_ACCESS_TYPE_OPEN = 1
} MmsFileServiceType;

typedef MmsError (*MmsFileAccessHandler)(void *parameter, MmsServerConnection connection,
                                         MmsFileServiceType service, const char *localFilename,
                                         const char *otherFilename);

void MmsServer_installFileAccessHandler(MmsServer self, MmsFileAccessHandler handler,
                                        void *parameter);

/* mms_value.h */

MmsValue *MmsValue_clone(const MmsValue *self);
void MmsValue_delete(MmsValue *self);
bool MmsValue_getBoolean(const MmsValue *value);
int32_t MmsValue_toInt32(const MmsValue *value);
void MmsValue_setBoolean(MmsValue *value, bool boolValue);
void MmsValue_setInt32(MmsValue *self, int32_t integer);
void MmsValue_setFloat(MmsValue *self, float newFloatValue);
void MmsValue_setBitStringFromInteger(MmsValue *self, uint32_t intValue);
void MmsValue_setVisibleString(MmsValue *self, const char *string);
void MmsValue_setUtcTimeByBuffer(MmsValue *self, const uint8_t *buffer);
